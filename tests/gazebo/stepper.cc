// A Gazebo Harmonic world system that lets the tests step the rig through a socket.
//
// A request is doubles: the steps to take (or -1 to reset the world), then a force for each <joint>.
// The reply, after those steps, is the time, each joint's position and speed, the height of any model "payload", and
// the rig's orientation as w, x, y and z, which is what an IMU on it reports.

#include <sys/socket.h>
#include <unistd.h>

#include <gz/msgs/boolean.pb.h>
#include <gz/msgs/world_control.pb.h>

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include <gz/plugin/Register.hh>
#include <gz/sim/Joint.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/World.hh>
#include <gz/transport/Node.hh>

namespace sim = gz::sim;

class Stepper : public sim::System, public sim::ISystemConfigure, public sim::ISystemPreUpdate,
                public sim::ISystemReset {
 public:
  void Configure(const sim::Entity &world, const std::shared_ptr<const sdf::Element> &sdf,
                 sim::EntityComponentManager &, sim::EventManager &) override {
    world_ = sim::World(world);
    socket_ = sdf->Get<int>("socket");
    for (auto joint = sdf->FindElement("joint"); joint; joint = joint->GetNextElement("joint")) {
      names_.push_back(joint->Get<std::string>());
    }
    request_.resize(1 + names_.size());
  }

  void Reset(const sim::UpdateInfo &, sim::EntityComponentManager &) override {
    joints_.clear();
    request_[0] = 0;
  }

  void PreUpdate(const sim::UpdateInfo &info, sim::EntityComponentManager &entities) override {
    if (info.paused || info.dt.count() <= 0 || request_[0] < 0) return;
    if (joints_.empty()) FindJoints(&entities);
    while (request_[0] == 0) Exchange(info, entities);
    if (request_[0] < 0) return AskForReset(entities);
    request_[0] -= 1;
    for (size_t joint = 0; joint < joints_.size(); ++joint) joints_[joint].SetForce(entities, {request_[1 + joint]});
  }

 private:
  void FindJoints(sim::EntityComponentManager *entities) {
    const sim::Model rig(world_.ModelByName(*entities, "rig"));
    for (const auto &name : names_) {
      joints_.emplace_back(rig.JointByName(*entities, name));
      joints_.back().EnablePositionCheck(*entities);
      joints_.back().EnableVelocityCheck(*entities);
    }
  }

  void Exchange(const sim::UpdateInfo &info, const sim::EntityComponentManager &entities) {
    // The clock has already moved on to the end of the coming step.
    std::vector<double> reply = {std::chrono::duration<double>(info.simTime - info.dt).count()};
    for (const auto &joint : joints_) {
      // Physics fills these in at its first step, before which every joint rests at 0.
      for (const auto &values : {joint.Position(entities), joint.Velocity(entities)}) {
        reply.push_back(values && !values->empty() ? values->front() : 0.0);
      }
    }
    const auto payload = world_.ModelByName(entities, "payload");
    reply.push_back(payload == sim::kNullEntity ? 0.0 : sim::worldPose(payload, entities).Pos().Z());
    const auto turn = sim::worldPose(world_.ModelByName(entities, "rig"), entities).Rot();
    reply.insert(reply.end(), {turn.W(), turn.X(), turn.Y(), turn.Z()});
    const ssize_t size = request_.size() * sizeof(double);
    if (send(socket_, reply.data(), reply.size() * sizeof(double), MSG_NOSIGNAL) < 0 ||
        recv(socket_, request_.data(), size, MSG_WAITALL) != size) {
      _exit(0);
    }
  }

  // As the window's reset button does.
  void AskForReset(const sim::EntityComponentManager &entities) {
    gz::msgs::WorldControl control;
    control.mutable_reset()->set_all(true);
    gz::msgs::Boolean reply;
    bool done = false;
    if (!node_.Request("/world/" + *world_.Name(entities) + "/control", control, 10000, reply, done)) _exit(1);
  }

  sim::World world_;
  gz::transport::Node node_;
  int socket_ = -1;
  std::vector<std::string> names_;
  std::vector<sim::Joint> joints_;
  std::vector<double> request_;
};

GZ_ADD_PLUGIN(Stepper, sim::System, sim::ISystemConfigure, sim::ISystemPreUpdate, sim::ISystemReset)

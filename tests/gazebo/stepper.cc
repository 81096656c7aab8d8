// A Gazebo 11 world plugin that lets the tests step the rig through a socket.
//
// A request is doubles: the steps to take (or -1 to reset the world), then a force for each <joint>.
// The reply, after those steps, is the time, each joint's position and speed, and the height of any model "payload".

#include <sys/socket.h>
#include <unistd.h>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/physics.hh>

class Stepper : public gazebo::WorldPlugin {
 public:
  void Load(gazebo::physics::WorldPtr world, sdf::ElementPtr sdf) override {
    world_ = world;
    socket_ = sdf->Get<int>("socket");
    for (auto joint = sdf->GetElement("joint"); joint; joint = joint->GetNextElement("joint")) {
      names_.push_back(joint->Get<std::string>());
    }
    request_.resize(1 + names_.size());
    update_ = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto &) { Update(); });
  }

 private:
  void Update() {
    const auto model = world_->ModelByName("rig"), payload = world_->ModelByName("payload");
    const ssize_t size = request_.size() * sizeof(double);
    while (request_[0] <= 0) {
      // The clock has already moved on to the end of the coming step.
      std::vector<double> reply = {world_->SimTime().Double() - world_->Physics()->GetMaxStepSize()};
      for (const auto &name : names_) {
        reply.insert(reply.end(), {model->GetJoint(name)->Position(0), model->GetJoint(name)->GetVelocity(0)});
      }
      reply.push_back(payload ? payload->WorldPose().Pos().Z() : 0.0);
      if (send(socket_, reply.data(), reply.size() * sizeof(double), MSG_NOSIGNAL) < 0 ||
          recv(socket_, request_.data(), size, MSG_WAITALL) != size) {
        _exit(0);
      }
      if (request_[0] < 0) {
        world_->Reset();
        request_[0] = 0;
        return;
      }
    }
    request_[0] -= 1;
    for (size_t joint = 0; joint < names_.size(); ++joint) {
      model->GetJoint(names_[joint])->SetForce(0, request_[1 + joint]);
    }
  }

  gazebo::physics::WorldPtr world_;
  gazebo::event::ConnectionPtr update_;
  int socket_ = -1;
  std::vector<std::string> names_;
  std::vector<double> request_;
};

GZ_REGISTER_WORLD_PLUGIN(Stepper)

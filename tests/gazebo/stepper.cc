// A Gazebo 11 world plugin that lets the tests step the rig through a socket.
//
// A request is three doubles: steps to take (or -1 to reset the world), drive torque and slide force.
// The reply, after those steps, is four doubles: time, drive angle, drive speed and slide position.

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
    update_ = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto &) { Update(); });
  }

 private:
  void Update() {
    const auto model = world_->ModelByName("rig");
    const auto drive = model->GetJoint("drive"), slide = model->GetJoint("slide");
    while (request_[0] <= 0) {
      // The clock has already moved on to the end of the coming step.
      const double now = world_->SimTime().Double() - world_->Physics()->GetMaxStepSize();
      const double reply[] = {now, drive->Position(0), drive->GetVelocity(0), slide->Position(0)};
      if (send(socket_, reply, sizeof reply, MSG_NOSIGNAL) < 0 ||
          recv(socket_, request_, sizeof request_, MSG_WAITALL) != sizeof request_) {
        _exit(0);
      }
      if (request_[0] < 0) {
        world_->Reset();
        request_[0] = 0;
        return;
      }
    }
    request_[0] -= 1;
    drive->SetForce(0, request_[1]);
    slide->SetForce(0, request_[2]);
  }

  gazebo::physics::WorldPtr world_;
  gazebo::event::ConnectionPtr update_;
  int socket_ = -1;
  double request_[3] = {};
};

GZ_REGISTER_WORLD_PLUGIN(Stepper)

"""Sends goals to ~/follow_joint_trajectory with rclpy's own client."""

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient


class Goal:
    def __init__(self, client, trajectory, **fields):
        self.ros, self.feedback = client.ros, []
        goal = FollowJointTrajectory.Goal(trajectory=trajectory, **fields)
        self.handle = client.finish(
            client.action.send_goal_async(goal, lambda sent: self.feedback.append(sent.feedback))
        )
        self.accepted, self.client = self.handle.accepted, client
        self.future = self.handle.get_result_async() if self.accepted else None

    def done(self):
        return self.future.done()

    def outcome(self):
        """The status and the error code, once the goal has ended."""
        response = self.client.finish(self.future)
        self.words = response.result.error_string
        return response.status, response.result.error_code

    def cancel(self):
        return self.client.finish(self.handle.cancel_goal_async()).return_code


class Client:
    def __init__(self, node):
        self.ros = node.ros
        self.action = ActionClient(self.ros.node, FollowJointTrajectory, f"{node.name}/follow_joint_trajectory")
        self.ros.clients.append(self.action)
        self.ros.wait(self.action.server_is_ready)

    def finish(self, future):
        self.ros.wait(future.done)
        return future.result()

    def send(self, trajectory, **fields):
        return Goal(self, trajectory, **fields)

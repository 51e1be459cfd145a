//! Goals from RViz's tools.

use hplan_world::Point;
use r2r::ActionClient;
use r2r::geometry_msgs::msg::{self as geometry, PointStamped, PoseStamped};
use r2r::hplan_msgs::action::FlyTo;
use r2r::hplan_msgs::msg::Outcome;
use r2r::std_msgs::msg::Header;

use super::fleet::{Fleet, Robot};
use super::world::Backdrop;
use crate::convert::{Decode, Encode};
use crate::host::Host;
use crate::process::{Refusals, printable};

pub enum Click {
    /// Chooses the robot of this name.
    Name(String),
    /// Chooses the robot nearest to this point.
    Near(PointStamped),
    /// Sends the chosen robot here.
    Goal(PoseStamped),
}

pub struct Pilot {
    action: ActionClient<FlyTo::Action>,
    frame_id: String,
    /// Empty for the fleet's first robot.
    chosen: String,
    refusals: Refusals,
}

impl Pilot {
    pub fn new(host: &mut Host, frame_id: &str, chosen: String) -> r2r::Result<Self> {
        let action = host.node.create_action_client("fly_to")?;
        Ok(Self { action, frame_id: frame_id.into(), chosen, refusals: Refusals::default() })
    }

    pub fn chosen<'a>(&self, fleet: &'a Fleet) -> Option<&'a Robot> {
        fleet.robots.iter().find(|robot| self.chosen.is_empty() || robot.name == self.chosen)
    }

    pub fn handle(&mut self, click: Click, fleet: &Fleet, backdrop: &Backdrop) {
        let (what, outcome) = match click {
            // Even an unknown name counts, lest the next goal go to the robot chosen before.
            Click::Name(name) => return self.choose(name),
            Click::Near(click) => ("a click", self.choose_near(&click, fleet)),
            Click::Goal(goal) => ("a goal", self.send(&goal, fleet, backdrop)),
        };
        outcome.unwrap_or_else(|why| self.refusals.note(what, why));
    }

    fn choose(&mut self, name: String) {
        tracing::info!("goals now go to robot {:.100}", printable(&name));
        self.chosen = name;
    }

    fn point(&self, header: &Header, point: &geometry::Point) -> Result<Point, String> {
        if !header.frame_id.is_empty() && header.frame_id != self.frame_id {
            return Err(format!(
                "RViz's fixed frame is {:.100}, and must be {}",
                header.frame_id, self.frame_id
            ));
        }
        point.decode().map_err(|why| why.to_string())
    }

    fn choose_near(&mut self, click: &PointStamped, fleet: &Fleet) -> Result<(), String> {
        let point = self.point(&click.header, &click.point)?;
        let robot =
            nearest(&point, fleet.robots.iter(), |robot| robot.position).ok_or("there is no robot")?;
        self.choose(robot.name.clone());
        Ok(())
    }

    fn send(&self, goal: &PoseStamped, fleet: &Fleet, backdrop: &Backdrop) -> Result<(), String> {
        let mut point = self.point(&goal.header, &goal.pose.position)?;
        let robot = self.chosen(fleet).ok_or_else(|| format!("there is no robot {:.100}", self.chosen))?;
        let workspace = backdrop.scenery.workspace;
        // The goal tool always gives 0. A real robot may hover just outside the workspace.
        if point.z == 0.0 {
            point.z = robot.position.z.clamp(workspace.min.z, workspace.max.z);
        }
        // Point robots stay on the roadmap, which no click hits exactly.
        if backdrop.scenery.common_shapes.is_none() {
            let vertices = backdrop.stage.problem.world().roadmap().points().iter().copied();
            let is_near = |vertex: &Point| (vertex - point).norm() < backdrop.scenery.grid_m;
            point = nearest(&point, vertices.filter(is_near), |&vertex| vertex).unwrap_or(point);
        }
        let goal =
            FlyTo::Goal { robot: robot.name.clone(), points: vec![point.encode()], ..Default::default() };
        let (sent, name) =
            (self.action.send_goal_request(goal).map_err(|why| why.to_string())?, printable(&robot.name));
        tokio::spawn(async move {
            match async { sent.await?.1.await }.await.map(|(_, result)| result.outcome) {
                Ok(outcome) if outcome.code == Outcome::OK as u8 => {
                    tracing::info!("robot {name} has arrived")
                }
                Ok(outcome) => {
                    tracing::warn!("the goal for robot {name} ended: {}", printable(outcome.reason))
                }
                Err(error) => tracing::warn!("the goal for robot {name} was lost: {error}"),
            }
        });
        Ok(())
    }
}

fn nearest<T>(point: &Point, items: impl Iterator<Item = T>, position: impl Fn(&T) -> Point) -> Option<T> {
    items.min_by(|a, b| (position(a) - point).norm().total_cmp(&(position(b) - point).norm()))
}

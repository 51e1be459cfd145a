//! What the actions `fly_to` and `fly_formation` order, and what they report.

use hplan_swarm::Order;
use hplan_world::Point;
use r2r::hplan_msgs::action::{FlyFormation, FlyTo};
use r2r::hplan_msgs::msg::Outcome;

use super::action::{Action, Served};
use super::flight::{Flight, Ports};
use crate::convert::{Decode, Encode};
use crate::fields;

impl Served for FlyTo::Action {
    const NAME: &str = "fly_to";

    fn server(ports: &mut Ports) -> &mut Action<Self> {
        &mut ports.fly_to
    }

    fn begin(flight: &mut Flight, goal: FlyTo::Goal) -> Result<(Order, Vec<String>), Outcome> {
        Ok((flight.order(&goal.robot, &goal.frame_id, goal.points)?, Vec::new()))
    }

    fn result(outcome: Outcome, _: &[String]) -> FlyTo::Result {
        FlyTo::Result { outcome }
    }
}

impl Served for FlyFormation::Action {
    const NAME: &str = "fly_formation";

    fn server(ports: &mut Ports) -> &mut Action<Self> {
        &mut ports.fly_formation
    }

    fn begin(flight: &mut Flight, goal: FlyFormation::Goal) -> Result<(Order, Vec<String>), Outcome> {
        let robots: Vec<&str> = goal.robots.iter().map(String::as_str).collect();
        let allowed = flight.require_frame(&goal.frame_id).and_then(|()| flight.require_airborne());
        let formed = allowed.and_then(|()| Ok(flight.executor.form(&robots, &goal.points.decode()?)?));
        formed.map_err(|denial| flight.deny("a formation", &denial))
    }

    fn result(outcome: Outcome, robots: &[String]) -> FlyFormation::Result {
        FlyFormation::Result { outcome, robots: robots.iter().map(|name| fields::text(name)).collect() }
    }
}

impl Flight {
    pub fn publish_feedback(&self, now_s: f64) {
        let step_s = self.stage.problem.settings().step_s;
        for robot in self.executor.robots(now_s) {
            let Some(order) = robot.order else { continue };
            self.ports.fly_to.publish_feedback(order, || FlyTo::Feedback {
                position: robot.position.unwrap_or(Point::from([f64::NAN; 3])).encode(),
                goals_left: robot.goals_left as u32,
                time_to_go_s: robot.steps_to_go.map_or(f64::NAN, |steps| f64::from(steps) * step_s),
            });
        }
        for order in self.ports.fly_formation.orders() {
            let places_left = self.executor.robots_of(order).iter().map(|&(_, goals)| goals as u32).sum();
            self.ports.fly_formation.publish_feedback(order, || FlyFormation::Feedback { places_left });
        }
    }
}

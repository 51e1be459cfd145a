//! The `fly_to` action, served over the three services and two topics that make up any action.
//!
//! r2r 0.9.7's own server does not suit a node that runs for days: it never forgets a finished goal,
//! and never moves a cancelled one to its final status.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use hplan_swarm::{Event, Order, RobotState};
use hplan_world::{Point, Settings, Steps};
use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::hplan_msgs::action::FlyTo;
use r2r::hplan_msgs::msg::Outcome;
use r2r::{Publisher, ServiceRequest};

use super::Inbox;
use super::commands::Denial;
use super::flight::Flight;
use crate::convert::{Encode, duration};
use crate::host::{Host, publish, respond};
use crate::topics;

/// A result can be fetched for this long, unless this many newer ones push it out.
const RESULT_LIFE: Duration = Duration::from_secs(60);
const MAX_RESULTS: usize = 5000;
/// The requests that may wait for one result.
const MAX_WAITING: usize = 16;

const UNKNOWN: i8 = GoalStatus::STATUS_UNKNOWN as i8;
const EXECUTING: i8 = GoalStatus::STATUS_EXECUTING as i8;
const CANCELING: i8 = GoalStatus::STATUS_CANCELING as i8;
const SUCCEEDED: i8 = GoalStatus::STATUS_SUCCEEDED as i8;
const CANCELED: i8 = GoalStatus::STATUS_CANCELED as i8;
const ABORTED: i8 = GoalStatus::STATUS_ABORTED as i8;

type GoalId = Vec<u8>;
type ResultRequest = ServiceRequest<FlyTo::GetResult::Service>;

struct Goal {
    info: GoalInfo,
    response: FlyTo::GetResult::Response,
    waiting: Vec<ResultRequest>,
}

pub(super) struct Action {
    feedback: Publisher<FlyTo::FeedbackMessage>,
    status: Publisher<GoalStatusArray>,
    goals: HashMap<GoalId, Goal>,
    running: HashMap<Order, GoalId>,
    /// Goals that are being cancelled, each with the step at which its robot is at rest.
    canceling: Vec<(GoalId, Steps)>,
    /// Oldest first.
    finished: VecDeque<(Instant, GoalId)>,
    has_news: bool,
}

fn response(status: i8, outcome: Outcome) -> FlyTo::GetResult::Response {
    FlyTo::GetResult::Response { status, result: FlyTo::Result { outcome } }
}

fn outcome(code: u8, reason: &str) -> Outcome {
    Outcome { code, reason: reason.into() }
}

fn cancelled() -> Outcome {
    outcome(Outcome::CANCELLED as u8, "it was cancelled")
}

impl Action {
    pub fn open(host: &mut Host, inbox: &Inbox) -> r2r::Result<Self> {
        inbox.serve(host, "fly_to/_action/send_goal", Flight::take_goal)?;
        inbox.serve(host, "fly_to/_action/cancel_goal", Flight::cancel_goals)?;
        inbox.serve(host, "fly_to/_action/get_result", |flight, request| {
            flight.ports.action.send_result(request)
        })?;
        Ok(Self {
            feedback: host.node.create_publisher("fly_to/_action/feedback", topics::burst())?,
            status: host.node.create_publisher("fly_to/_action/status", topics::latched())?,
            goals: HashMap::new(),
            running: HashMap::new(),
            canceling: Vec::new(),
            finished: VecDeque::new(),
            has_news: false,
        })
    }

    fn send_result(&mut self, request: ResultRequest) {
        match self.goals.get_mut(&request.message.goal_id.uuid) {
            Some(goal) if ![EXECUTING, CANCELING].contains(&goal.response.status) => {
                respond(request, goal.response.clone())
            }
            Some(goal) if goal.waiting.len() < MAX_WAITING => goal.waiting.push(request),
            _ => {
                let reason = "the goal is unknown, or too many wait for it";
                respond(request, response(UNKNOWN, outcome(Outcome::INVALID as u8, reason)));
            }
        }
    }

    fn finish(&mut self, id: GoalId, status: i8, outcome: Outcome) {
        let Some(goal) = self.goals.get_mut(&id) else { return };
        goal.response = response(status, outcome);
        goal.waiting.drain(..).for_each(|request| respond(request, goal.response.clone()));
        self.finished.push_back((Instant::now(), id));
        self.has_news = true;
    }

    pub fn finish_order(&mut self, event: &Event) {
        let (order, status, outcome) = match event {
            Event::Completed(order) => (order, SUCCEEDED, Outcome::default()),
            Event::Preempted(order) => {
                (order, ABORTED, outcome(Outcome::PREEMPTED as u8, "the robot was given other goals"))
            }
            Event::Cancelled(order) => (order, CANCELED, cancelled()),
            Event::Aborted(order, refusal) => (order, ABORTED, Denial::from(refusal.clone()).outcome()),
            _ => return,
        };
        if let Some(id) = self.running.remove(order) {
            self.finish(id, status, outcome);
        }
    }

    /// Ends the cancelled goals whose robots are at rest by `step`; all, if no flight is under way.
    pub fn finish_canceling(&mut self, step: Option<Steps>) {
        let has_stopped = |(_, rest): &mut (GoalId, Steps)| step.is_none_or(|step| step >= *rest);
        for (id, _) in self.canceling.extract_if(.., has_stopped).collect::<Vec<_>>() {
            self.finish(id, CANCELED, cancelled());
        }
    }

    pub fn shut_down(&mut self) {
        self.finish_canceling(None);
        for id in std::mem::take(&mut self.running).into_values() {
            self.finish(id, ABORTED, outcome(Outcome::SHUT_DOWN as u8, "the bridge is stopping"));
        }
        self.publish_status();
    }

    pub fn publish_feedback<'a>(&self, robots: impl Iterator<Item = RobotState<'a>>, settings: &Settings) {
        for robot in robots {
            let Some(goal) = robot.order.and_then(|order| self.goals.get(self.running.get(&order)?)) else {
                continue;
            };
            let feedback = FlyTo::Feedback {
                position: robot.position.unwrap_or(Point::from([f64::NAN; 3])).encode(),
                goals_left: robot.goals_left as u32,
                time_to_go_s: robot.steps_to_go.map_or(f64::NAN, |steps| f64::from(steps) * settings.step_s),
            };
            publish(&self.feedback, &FlyTo::FeedbackMessage { goal_id: goal.info.goal_id.clone(), feedback });
        }
    }

    /// Forgets old results. The list holds every goal, so changes are sent together.
    pub fn publish_status(&mut self) {
        while let Some((at, id)) = self.finished.front()
            && (at.elapsed() > RESULT_LIFE || self.finished.len() > MAX_RESULTS)
        {
            self.goals.remove(id);
            self.finished.pop_front();
        }
        if std::mem::take(&mut self.has_news) {
            let status =
                |goal: &Goal| GoalStatus { goal_info: goal.info.clone(), status: goal.response.status };
            publish(
                &self.status,
                &GoalStatusArray { status_list: self.goals.values().map(status).collect() },
            );
        }
    }
}

impl Flight {
    /// A rejection cannot carry a reason, so a goal that is refused is accepted and then aborted.
    fn take_goal(&mut self, mut request: ServiceRequest<FlyTo::SendGoal::Service>) {
        let FlyTo::SendGoal::Request { goal_id, goal } = std::mem::take(&mut request.message);
        let (id, stamp) = (goal_id.uuid.clone(), self.clock.now().encode());
        let accepted = !self.ports.action.goals.contains_key(&id);
        respond(request, FlyTo::SendGoal::Response { accepted, stamp: stamp.clone() });
        if !accepted {
            return self.refusals.note("a goal", "its id is in use");
        }
        let order = self.order(&goal.robot, &goal.frame_id, goal.points);
        let (action, response) = (&mut self.ports.action, response(EXECUTING, Outcome::default()));
        action
            .goals
            .insert(id.clone(), Goal { info: GoalInfo { goal_id, stamp }, response, waiting: Vec::new() });
        action.has_news = true;
        match order {
            Ok(order) => drop(action.running.insert(order, id)),
            Err(outcome) => action.finish(id, ABORTED, outcome),
        }
    }

    /// Cancels the goal with the id, and those accepted by the stamp; all if both are zero.
    fn cancel_goals(&mut self, request: ServiceRequest<CancelGoal::Service>) {
        use CancelGoal::Response;
        let (action, GoalInfo { goal_id, stamp }) = (&mut self.ports.action, &request.message.goal_info);
        let (has_id, until) = (goal_id.uuid.iter().any(|&byte| byte != 0), duration(stamp));
        let is_meant = |_: &Order, id: &mut GoalId| {
            let accepted = duration(&action.goals[id].info.stamp);
            *id == goal_id.uuid || if until.is_zero() { !has_id } else { accepted <= until }
        };
        let mut meant: HashMap<Order, GoalId> = action.running.extract_if(is_meant).collect();
        let of_robot = |robot: RobotState| Some((robot.id, meant.remove_entry(&robot.order?)?));
        let mut goals_canceling = Vec::new();
        for (robot, (order, id)) in self.executor.robots(0.0).filter_map(of_robot).collect::<Vec<_>>() {
            self.executor.cancel(order);
            let Some(goal) = action.goals.get_mut(&id) else { continue };
            (goal.response.status, action.has_news) = (CANCELING, true);
            goals_canceling.push(goal.info.clone());
            action.canceling.push((id, self.executor.path(robot).map_or(0, |path| path.last_step())));
        }
        // These have ended already, and their events are on the way.
        action.running.extend(meant);
        let code = match () {
            () if !has_id || !goals_canceling.is_empty() => Response::ERROR_NONE as i8,
            () if action.goals.contains_key(&goal_id.uuid) => Response::ERROR_GOAL_TERMINATED as i8,
            () => Response::ERROR_UNKNOWN_GOAL_ID as i8,
        };
        respond(request, Response { return_code: code, goals_canceling });
    }
}

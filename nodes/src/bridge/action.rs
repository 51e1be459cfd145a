//! An action that gives orders, served over the three services and two topics that make up any action.
//!
//! r2r 0.9.7's own server does not suit a node that runs for days: it never forgets a finished goal,
//! and never moves a cancelled one to its final status.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use hplan_swarm::{Event, Order};
use hplan_world::Steps;
use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::hplan_msgs::msg::Outcome;
use r2r::{Publisher, ServiceRequest, WrappedActionTypeSupport, WrappedServiceTypeSupport};

use super::Inbox;
use super::commands::Denial;
use super::flight::{Flight, Ports};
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
type ResultResponse<A> = <<A as WrappedActionTypeSupport>::GetResult as WrappedServiceTypeSupport>::Response;

/// What sets one action apart from another.
pub(super) trait Served: WrappedActionTypeSupport + 'static {
    const NAME: &str;

    fn server(ports: &mut Ports) -> &mut Action<Self>;

    /// Gives the order. The names are for the result.
    fn begin(flight: &mut Flight, goal: Self::Goal) -> Result<(Order, Vec<String>), Outcome>;

    fn result(outcome: Outcome, robots: &[String]) -> Self::Result;
}

struct Goal<A: Served> {
    info: GoalInfo,
    status: i8,
    outcome: Outcome,
    robots: Vec<String>,
    waiting: Vec<ServiceRequest<A::GetResult>>,
}

impl<A: Served> Goal<A> {
    fn response(&self) -> ResultResponse<A> {
        A::make_result_response_msg(self.status, A::result(self.outcome.clone(), &self.robots))
    }
}

pub(super) struct Action<A: Served> {
    feedback: Publisher<A::FeedbackMessage>,
    status: Publisher<GoalStatusArray>,
    goals: HashMap<GoalId, Goal<A>>,
    running: HashMap<Order, GoalId>,
    /// Goals that are being cancelled, each with the step at which its robot is at rest.
    canceling: Vec<(GoalId, Steps)>,
    /// Oldest first.
    finished: VecDeque<(Instant, GoalId)>,
    has_news: bool,
}

fn outcome(code: u8, reason: &str) -> Outcome {
    Outcome { code, reason: reason.into() }
}

fn cancelled() -> Outcome {
    outcome(Outcome::CANCELLED as u8, "it was cancelled")
}

impl<A: Served> Action<A> {
    pub fn open(host: &mut Host, inbox: &Inbox) -> r2r::Result<Self> {
        let name = |part: &str| format!("{}/_action/{part}", A::NAME);
        inbox.serve(host, &name("send_goal"), Flight::take_goal::<A>)?;
        inbox.serve(host, &name("cancel_goal"), Flight::cancel_goals::<A>)?;
        inbox.serve(host, &name("get_result"), |flight, request| {
            A::server(&mut flight.ports).send_result(request)
        })?;
        Ok(Self {
            feedback: host.node.create_publisher(&name("feedback"), topics::burst())?,
            status: host.node.create_publisher(&name("status"), topics::latched())?,
            goals: HashMap::new(),
            running: HashMap::new(),
            canceling: Vec::new(),
            finished: VecDeque::new(),
            has_news: false,
        })
    }

    fn send_result(&mut self, request: ServiceRequest<A::GetResult>) {
        match self.goals.get_mut(&A::destructure_result_request_msg(request.message.clone()).uuid) {
            Some(goal) if ![EXECUTING, CANCELING].contains(&goal.status) => respond(request, goal.response()),
            Some(goal) if goal.waiting.len() < MAX_WAITING => goal.waiting.push(request),
            _ => {
                let reason = "the goal is unknown, or too many wait for it";
                let result = A::result(outcome(Outcome::INVALID as u8, reason), &[]);
                respond(request, A::make_result_response_msg(UNKNOWN, result));
            }
        }
    }

    fn finish(&mut self, id: GoalId, status: i8, outcome: Outcome) {
        let Some(goal) = self.goals.get_mut(&id) else { return };
        (goal.status, goal.outcome) = (status, outcome);
        std::mem::take(&mut goal.waiting).into_iter().for_each(|request| respond(request, goal.response()));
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
    fn finish_canceling(&mut self, step: Option<Steps>) {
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

    /// The orders that are under way.
    pub fn orders(&self) -> impl Iterator<Item = Order> {
        self.running.keys().copied()
    }

    /// It does nothing unless the order is this action's.
    pub fn publish_feedback(&self, order: Order, feedback: impl FnOnce() -> A::Feedback) {
        if let Some(goal) = self.running.get(&order).and_then(|id| self.goals.get(id)) {
            publish(&self.feedback, &A::make_feedback_msg(goal.info.goal_id.clone(), feedback()));
        }
    }

    /// Runs at the pose rate. `step` is the one under way, if a flight is.
    pub fn report(&mut self, step: Option<Steps>) {
        // In this order, so that every cancelled goal is reported as CANCELING first.
        self.publish_status();
        self.finish_canceling(step);
    }

    /// Forgets old results. The list holds every goal, so changes are sent together.
    fn publish_status(&mut self) {
        while let Some((at, id)) = self.finished.front()
            && (at.elapsed() > RESULT_LIFE || self.finished.len() > MAX_RESULTS)
        {
            self.goals.remove(id);
            self.finished.pop_front();
        }
        if std::mem::take(&mut self.has_news) {
            let status = |goal: &Goal<A>| GoalStatus { goal_info: goal.info.clone(), status: goal.status };
            publish(
                &self.status,
                &GoalStatusArray { status_list: self.goals.values().map(status).collect() },
            );
        }
    }
}

impl Flight {
    /// A rejection cannot carry a reason, so a goal that is refused is accepted and then aborted.
    fn take_goal<A: Served>(&mut self, mut request: ServiceRequest<A::SendGoal>) {
        let (goal_id, goal) = A::destructure_goal_request_msg(std::mem::take(&mut request.message));
        let (id, stamp) = (goal_id.uuid.clone(), self.clock.now().encode());
        let accepted = !A::server(&mut self.ports).goals.contains_key(&id);
        respond(request, A::make_goal_response_msg(accepted, stamp.clone()));
        if !accepted {
            return self.refusals.note("a goal", "its id is in use");
        }
        let (begun, action) = (A::begin(self, goal), A::server(&mut self.ports));
        let robots = begun.as_ref().map(|(_, robots)| robots.clone()).unwrap_or_default();
        let (info, outcome) = (GoalInfo { goal_id, stamp }, Outcome::default());
        action
            .goals
            .insert(id.clone(), Goal { info, status: EXECUTING, outcome, robots, waiting: Vec::new() });
        action.has_news = true;
        match begun {
            Ok((order, _)) => drop(action.running.insert(order, id)),
            Err(outcome) => action.finish(id, ABORTED, outcome),
        }
    }

    /// Cancels the goal with the id, and those accepted by the stamp; all if both are zero.
    fn cancel_goals<A: Served>(&mut self, request: ServiceRequest<CancelGoal::Service>) {
        use CancelGoal::Response;
        let (action, GoalInfo { goal_id, stamp }) = (A::server(&mut self.ports), &request.message.goal_info);
        let (has_id, until) = (goal_id.uuid.iter().any(|&byte| byte != 0), duration(stamp));
        // Those with no robots have ended already, and their events are on the way.
        let is_meant = |order: &Order, id: &mut GoalId| {
            let accepted = duration(&action.goals[id].info.stamp);
            (*id == goal_id.uuid || if until.is_zero() { !has_id } else { accepted <= until })
                && !self.executor.robots_of(*order).is_empty()
        };
        let mut goals_canceling = Vec::new();
        for (order, id) in action.running.extract_if(is_meant).collect::<Vec<_>>() {
            let robots = self.executor.robots_of(order);
            self.executor.cancel(order);
            let Some(goal) = action.goals.get_mut(&id) else { continue };
            (goal.status, action.has_news) = (CANCELING, true);
            goals_canceling.push(goal.info.clone());
            let rests =
                robots.into_iter().filter_map(|(robot, _)| Some(self.executor.path(robot)?.last_step()));
            action.canceling.push((id, rests.max().unwrap_or(0)));
        }
        let code = match () {
            () if !has_id || !goals_canceling.is_empty() => Response::ERROR_NONE as i8,
            () if action.goals.contains_key(&goal_id.uuid) => Response::ERROR_GOAL_TERMINATED as i8,
            () => Response::ERROR_UNKNOWN_GOAL_ID as i8,
        };
        respond(request, Response { return_code: code, goals_canceling });
    }
}

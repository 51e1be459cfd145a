//! A `PoseStamped` topic for each robot.
//!
//! They are spread over small nodes: a spin costs time for each of a node's subscriptions, and r2r
//! can close a quiet subscription only with its node.

use std::collections::HashSet;

use r2r::geometry_msgs::msg::PoseStamped;

use super::Inbox;
use crate::host::Spinner;
use crate::parameters::{helper_node, main_node};
use crate::process::{Failure, printable};
use crate::topics;

const TOPICS_PER_NODE: usize = 64;
/// Any more nodes than this are hidden.
const MAX_LISTED_NODES: usize = 8;

struct Group {
    spinner: Spinner,
    robots: Vec<String>,
}

pub(super) struct GoalTopics {
    /// None if they are switched off.
    inbox: Option<Inbox>,
    groups: Vec<Group>,
    groups_made: u64,
}

impl GoalTopics {
    pub fn new(inbox: Option<Inbox>) -> Self {
        Self { inbox, groups: Vec::new(), groups_made: 0 }
    }

    /// Gives each of these robots a topic, and closes the nodes whose robots have all gone.
    /// Returns false if that failed, and is worth another try.
    pub fn update<'a>(&mut self, robots: impl Iterator<Item = &'a str>) -> bool {
        let Some(inbox) = self.inbox.clone() else { return true };
        let robots: Vec<&str> = robots.collect();
        let present: HashSet<&str> = robots.iter().copied().collect();
        self.groups.retain(|group| group.robots.iter().any(|robot| present.contains(robot.as_str())));
        let served: HashSet<&str> =
            self.groups.iter().flat_map(|group| &group.robots).map(String::as_str).collect();
        let new: Vec<&str> = robots.into_iter().filter(|robot| !served.contains(robot)).collect();
        let opened = new.into_iter().try_for_each(|robot| self.add(robot, &inbox));
        opened.inspect_err(|error| tracing::error!("goal topics could not be opened: {error}")).is_ok()
    }

    fn add(&mut self, robot: &str, inbox: &Inbox) -> Result<(), Failure> {
        if self.groups.last().is_none_or(|group| group.robots.len() >= TOPICS_PER_NODE) {
            let name = format!("{}_goals_{}", main_node(), self.groups_made);
            let spinner = helper_node(&name, self.groups.len() >= MAX_LISTED_NODES)?.spin()?;
            self.groups_made += 1;
            self.groups.push(Group { spinner, robots: Vec::new() });
        }
        let last = self.groups.len() - 1;
        let (group, robot, inbox) = (&mut self.groups[last], robot.to_owned(), inbox.clone());
        group.robots.push(robot.clone());
        let is_full = group.robots.len() == TOPICS_PER_NODE;
        drop(group.spinner.change(move |host| {
            if is_full {
                host.settle();
            }
            let (topic, shown) = (topics::goal(&robot), printable(&robot));
            let subscribed = host.subscribe(&topic, topics::latest(), move |goal: PoseStamped| {
                let robot = robot.clone();
                inbox.post(move |flight| {
                    drop(flight.order(&robot, &goal.header.frame_id, vec![goal.pose.position]))
                });
            });
            subscribed.inspect_err(|error| tracing::warn!("robot {shown} has no goal topic: {error}"))
        }));
        Ok(())
    }
}

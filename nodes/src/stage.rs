//! The problem and its partition, as every node holds them, to and from their message.

use std::sync::Arc;

use hplan_cells::{Layout, LocalGoal, Partition};
use hplan_world::{Bounds, InputError, Problem, Scenario};
use r2r::hplan_msgs::msg;
use sha2::{Digest, Sha256};
use tokio::sync::watch;

use crate::convert::{Decode, Encode};
use crate::host::Host;
use crate::process::{Failure, Refusals, offload};
use crate::topics;

const SOURCE: &str = "the partition message";

/// All that a node knows before the flight.
pub struct Stage {
    pub id: u64,
    pub problem: Problem,
    pub partition: Arc<Partition>,
    pub seed: u64,
}

pub fn describe(problem: &Problem, partition: &Partition, seed: u64) -> msg::Partition {
    let layout = partition.layout();
    let cell = |(cell, score): (u32, &[f64; 4])| {
        let vertices = partition.vertices_of(cell);
        let bounds = Bounds::around(vertices.iter().map(|&vertex| &partition.points()[vertex as usize]));
        let bounds = bounds.map(|bounds| bounds.encode()).unwrap_or_default();
        msg::Cell { score: score.to_vec(), bounds, vertices: vertices.len() as u32 }
    };
    let local_goal = |goal: &LocalGoal| msg::LocalGoal {
        point: goal.point.encode(),
        before: goal.from.encode(),
        after: goal.to.encode(),
    };
    let gates = partition.gates().map(|gate| msg::Gate {
        from_cell: partition.cell_of(gate.tail),
        to_cell: partition.cell_of(gate.head),
        tail: partition.point(gate.tail).encode(),
        head: partition.point(gate.head).encode(),
    });
    let message = msg::Partition {
        id: 0,
        scenario: problem.scenario().to_text(),
        seed,
        cells: (0..).zip(&layout.scores).map(cell).collect(),
        local_goals: layout.local_goals.iter().map(local_goal).collect(),
        gates: gates.collect(),
    };
    msg::Partition { id: digest(&message), ..message }
}

fn digest(message: &msg::Partition) -> u64 {
    let mut hash = Sha256::new_with_prefix(&message.scenario).chain_update(message.seed.to_le_bytes());
    let scores = message.cells.iter().flat_map(|cell| cell.score.iter().copied());
    let points = message.local_goals.iter().flat_map(|goal| [&goal.point, &goal.before, &goal.after]);
    for number in scores.chain(points.flat_map(|point| [point.x, point.y, point.z])) {
        hash.update(number.to_le_bytes());
    }
    let digest = hash.finalize();
    u64::from_le_bytes(std::array::from_fn(|index| digest[index]))
}

impl Stage {
    fn build(message: &msg::Partition) -> Result<Self, InputError> {
        if message.id != digest(message) {
            return Err(InputError::at(SOURCE, "id", "it is not the digest of the rest"));
        }
        let problem = Problem::new(Scenario::parse(&message.scenario, SOURCE)?)?;
        let scores = message.cells.iter().map(|cell| std::array::from_fn(|index| cell.score[index]));
        let mut layout = Layout::new(&problem, scores.collect());
        for goal in &message.local_goals {
            let [point, from, to] = [&goal.point, &goal.before, &goal.after]
                .map(|point| point.decode().map_err(|why| InputError::at(SOURCE, "local_goals", why)));
            layout.local_goals.push(LocalGoal { point: point?, from: from?, to: to? });
        }
        let partition = Arc::new(Partition::from_layout(&problem, layout, SOURCE)?);
        Ok(Self { id: message.id, problem, partition, seed: message.seed })
    }
}

/// The partitions that arrive on a latched topic.
pub struct Stages {
    latest: watch::Receiver<Arc<msg::Partition>>,
    refusals: Refusals,
}

impl Stages {
    pub fn subscribe(host: &mut Host, topic: &str) -> r2r::Result<Self> {
        let (sender, latest) = watch::channel(Arc::default());
        host.subscribe(topic, topics::latched(), move |message| drop(sender.send(Arc::new(message))))?;
        Ok(Self { latest, refusals: Refusals::default() })
    }

    /// The next message that is not that of the `current` partition.
    pub async fn next_message(&mut self, current: Option<u64>) -> Result<Arc<msg::Partition>, Failure> {
        loop {
            self.latest.changed().await.map_err(|_| Failure::Panic)?;
            let message = self.latest.borrow_and_update().clone();
            if Some(message.id) != current {
                return Ok(message);
            }
        }
    }

    /// The next sound partition that is not the `current` one, and its message.
    pub async fn next(&mut self, current: Option<u64>) -> Result<(Arc<Stage>, Arc<msg::Partition>), Failure> {
        loop {
            let message = self.next_message(current).await?;
            match offload(move || Stage::build(&message).map(|stage| (Arc::new(stage), message))).await? {
                Ok(built) => return Ok(built),
                Err(why) => self.refusals.note("a partition", why),
            }
        }
    }
}

//! Which worker runs which cell. Workers hear each other's heartbeats, and share out the cells of one that
//! falls silent until it is back. Two may briefly run the same cell: the bridge takes the first answer.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use hplan_cells::Cell;
use r2r::Publisher;
use r2r::std_msgs::msg::UInt32;
use tokio::sync::watch;

use crate::host::{Host, publish};
use crate::topics;

const HEARTBEAT: Duration = Duration::from_millis(250);
/// A worker is taken to be away after this many heartbeats. One that has never been heard gets longer, as
/// it may still be starting.
const SILENT_BEATS: u32 = 12;
const STARTING_BEATS: u32 = 120;

/// The workers that are there, as one of them sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Roster {
    own: u32,
    workers: u32,
    present: Vec<u32>,
}

impl Roster {
    /// Whether this worker is to run `cell`.
    pub fn runs(&self, cell: Cell) -> bool {
        let (usual, turn) = (cell % self.workers, (cell / self.workers) as usize);
        self.own
            == if self.present.contains(&usual) { usual } else { self.present[turn % self.present.len()] }
    }
}

pub struct Heartbeat {
    publisher: Publisher<UInt32>,
    /// By worker: the beats left until it is taken to be away. They are counted, and not timed, so that a
    /// worker that was itself held up does not find all the others silent.
    patience: Arc<Mutex<Vec<u32>>>,
    roster: watch::Sender<Roster>,
}

impl Heartbeat {
    pub fn open(host: &mut Host, own: u32, workers: u32) -> r2r::Result<(Self, watch::Receiver<Roster>)> {
        let patience = Arc::new(Mutex::new(vec![STARTING_BEATS; workers as usize]));
        let (heard, qos) = (patience.clone(), topics::queue(workers as usize).best_effort());
        host.subscribe(topics::WORKERS, qos.clone(), move |beat: UInt32| {
            let mut patience = heard.lock().unwrap_or_else(PoisonError::into_inner);
            patience.get_mut(beat.data as usize).into_iter().for_each(|left| *left = SILENT_BEATS);
        })?;
        let (roster, receiver) = watch::channel(Roster { own, workers, present: (0..workers).collect() });
        Ok((
            Self { publisher: host.node.create_publisher(topics::WORKERS, qos)?, patience, roster },
            receiver,
        ))
    }

    /// Beats for ever, and keeps the roster.
    pub async fn run(self) -> std::convert::Infallible {
        let own = self.roster.borrow().own;
        loop {
            publish(&self.publisher, &UInt32 { data: own });
            tokio::time::sleep(HEARTBEAT).await;
            let mut patience = self.patience.lock().unwrap_or_else(PoisonError::into_inner);
            patience.iter_mut().for_each(|left| *left = left.saturating_sub(1));
            let is_present = |&worker: &u32| worker == own || patience[worker as usize] > 0;
            let present: Vec<u32> = (0..patience.len() as u32).filter(is_present).collect();
            if self.roster.borrow().present != present {
                tracing::info!("workers {present:?} now share the cells");
                self.roster.send_modify(|roster| roster.present = present);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Roster;

    #[test]
    fn each_cell_has_one_worker_and_only_the_absent_ones_cells_move() {
        let runners = |present: &[u32], cell| {
            let runs = |&&own: &&u32| Roster { own, workers: 4, present: present.to_vec() }.runs(cell);
            present.iter().filter(runs).copied().collect::<Vec<u32>>()
        };
        let moved = [1, 5, 9, 13, 17, 21].map(|cell| runners(&[0, 2, 3], cell));
        assert_eq!(moved, [[0], [2], [3], [0], [2], [3]]);
        assert!((0..40).filter(|cell| cell % 4 != 1).all(|cell| runners(&[0, 2, 3], cell) == [cell % 4]));
    }
}

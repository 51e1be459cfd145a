//! Makes and writes records on a thread of its own. That takes a search for each goal and waits for
//! the disk, and the flight's thread has drones to steer.

use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

use hplan_swarm::Snapshot;
use hplan_world::Motion;

use crate::process::{Failure, printable};

/// What was flown, and whether every robot had arrived by then.
type Flown = (Snapshot, bool);

pub(super) struct Recorder {
    snapshots: Sender<Flown>,
    thread: JoinHandle<Writer>,
}

struct Writer {
    path: Option<PathBuf>,
    /// The figures that were printed last.
    summary: String,
}

impl Writer {
    fn write(&mut self, (snapshot, has_arrived): Flown) -> Result<(), Failure> {
        // The executor makes its views on the global pool, and must not queue behind these searches.
        let record = match rayon::ThreadPoolBuilder::new().build() {
            Ok(pool) => pool.install(|| snapshot.into_record()),
            Err(_) => snapshot.into_record(),
        };
        let (stats, planning) = (&record.stats, record.stats.of_planning());
        let summary = if !has_arrived {
            format!("unfinished    the flight ended before every robot had arrived\n{planning}")
        } else if record.motion() == Motion::Free && stats.flight.is_none() {
            format!("arrivals      not measured: the flight is too long to keep without a record\n{planning}")
        } else {
            stats.to_string()
        };
        if summary != self.summary {
            let _ = writeln!(std::io::stdout(), "{summary}");
            self.summary = summary;
        }
        Ok(self.path.as_ref().map_or(Ok(()), |path| record.save(path))?)
    }
}

impl Recorder {
    /// Prints each record's figures, and writes it to `path` if there is one.
    pub fn start(path: Option<PathBuf>) -> Self {
        let (snapshots, queue) = channel();
        let thread = std::thread::spawn(move || {
            let mut writer = Writer { path, summary: String::new() };
            while let Ok(snapshot) = queue.recv() {
                // Each record replaces the last, so only the newest that waits is worth making.
                if let Err(error) = writer.write(queue.try_iter().last().unwrap_or(snapshot)) {
                    tracing::error!("{}", printable(error));
                }
            }
            writer
        });
        Self { snapshots, thread }
    }

    /// Returns at once. A failure is logged.
    pub fn save(&self, snapshot: Flown) {
        let _ = self.snapshots.send(snapshot);
    }

    /// Waits for the records under way, and then writes the `last`.
    pub fn finish(self, last: Option<Flown>) -> Result<(), Failure> {
        drop(self.snapshots);
        let mut writer = self.thread.join().map_err(|_| Failure::Panic)?;
        last.map_or(Ok(()), |snapshot| writer.write(snapshot))
    }
}

//! The values that the live planner is tuned by, and switches to measure each mechanism's worth.
//! Distances are in moves on the roadmap. A unit of work is about one node expansion.

use hplan_search::Tolls;
use hplan_world::Steps;

pub(crate) struct Tuning {
    // Windows.
    /// How far a cell's roadmap reaches beyond its border. With no more vertices than `small_roadmap` in
    /// all, it reaches a whole window.
    pub(crate) halo: Steps,
    pub(crate) small_roadmap: usize,
    /// A path reaches at most this far towards its goal, and is extended when `renewal` steps are left.
    pub(crate) window: Steps,
    pub(crate) renewal: Steps,
    /// How far a robot may back away from its goal to get round another, besides twice its own width. Ending
    /// a path short of its window costs as much.
    pub(crate) detour: Steps,

    // Sharing the processors.
    /// Up to this many robots, every cell is asked in every round and improves its paths. In a larger
    /// fleet each cell has its turn in one of `turns` rounds. Joined cells hold no more robots than this either.
    pub(crate) small_fleet: usize,
    pub(crate) turns: u64,
    /// The most robots in a round whose cells are asked out of turn.
    pub(crate) out_of_turn: usize,
    /// The work of LNS for each robot in a round.
    pub(crate) lns_work: u64,

    // Jams.
    /// The rounds without progress after which a robot that cannot advance is left to LaCAM. After
    /// `long_wait`, so is one that only goes to and fro.
    pub(crate) short_wait: u32,
    pub(crate) long_wait: u32,
    /// LaCAM's least work for each robot.
    pub(crate) lacam_work: u64,
    /// On a small roadmap, all cells are joined for a round in which so many robots need new paths.
    pub(crate) mass_start: usize,
    /// Blocked or refused rounds after which cells are joined, and again after each as many more. A
    /// `long_wait` with plans that gain nothing counts as much.
    pub(crate) setbacks_to_join: u32,
    /// Rounds in a queue that count as much.
    pub(crate) queued_to_join: u32,
    /// Cells part when the robot that they were joined for has left them, or got this many moves closer.
    pub(crate) gain_to_part: Steps,
    /// After this many fruitless rescues, two cells are joined whatever they hold.
    pub(crate) rescues_to_overfill: u32,
    /// A robot's troubles are forgotten only after it has been idle for this many rounds: two that take
    /// turns at pushing each other off their goals are stuck too.
    pub(crate) settled_after: u32,

    // Stuck and failing robots.
    /// Rounds without getting closer after which a robot is stuck. The fleet is if no robot does.
    pub(crate) patience: Steps,
    /// A robot in a queue that moves is given this many times as long. After that it is being starved.
    pub(crate) queue_patience: Steps,
    /// A queue moves if a robot ahead in it has got closer to its goal within this many rounds.
    pub(crate) moving_within: Steps,
    /// A robot that has gained nothing for this many rounds is reported as waiting.
    pub(crate) waiting_after: u32,
    /// A robot whose moves fail this often in a row is taken to have stopped, and is planned around.
    pub(crate) failures_to_halt: u32,
    /// It is given another try after twice as long each time, up to this many steps.
    pub(crate) longest_halt: Steps,

    // Pacing.
    /// A cell's lag is the longest of this many of its last answer times, without the outliers.
    pub(crate) remembered_answers: usize,
    /// An answer time is an outlier if it is this many times that of the newest round answered. So a
    /// cell that has been held up is prompt again as soon as it has answered one round promptly.
    pub(crate) outlier: f64,
    /// Cells whose lags are at most this many times the median share the longest of them, so that
    /// neighbours plan from the same step.
    pub(crate) usual_spread: f64,
    /// The committed stretch covers a cell's lag this many times.
    pub(crate) lag_margin: f64,
    /// A cell that misses this many deadlines in a row is taken to be away, and not just unlucky.
    pub(crate) misses_when_away: u32,

    // Crowds.
    /// A crowd has at least so many robots, and fewer vertices for each than `crowd_spacing`.
    pub(crate) least_crowd: usize,
    pub(crate) crowd_spacing: usize,
    /// The steps that each robot in a crowd looks ahead.
    pub(crate) lookahead: usize,
    /// What traffic adds to a move.
    pub(crate) tolls: Tolls,
    /// Tolls are brought up to date when one robot in this many has a new goal.
    pub(crate) reweigh_share: usize,

    // Routing.
    /// The most robots that the router is asked about in a round, and the most moves of new routes.
    pub(crate) trips: usize,
    pub(crate) routed_moves: Steps,
}

pub(crate) const TUNING: Tuning = Tuning {
    halo: 12,
    small_roadmap: 5000,
    window: 32,
    renewal: 8,
    detour: 8,
    small_fleet: 400,
    turns: 4,
    out_of_turn: 2000,
    lns_work: 6000,
    short_wait: 2,
    long_wait: 12,
    lacam_work: 2000,
    mass_start: 12,
    setbacks_to_join: 3,
    queued_to_join: 30,
    gain_to_part: 6,
    rescues_to_overfill: 4,
    settled_after: 20,
    patience: 150,
    queue_patience: 10,
    moving_within: 16,
    waiting_after: 5,
    failures_to_halt: 3,
    longest_halt: 64,
    remembered_answers: 16,
    outlier: 4.0,
    usual_spread: 1.5,
    lag_margin: 1.15,
    misses_when_away: 6,
    least_crowd: 40,
    crowd_spacing: 9,
    lookahead: 16,
    tolls: Tolls { oncoming: 1.2, crowding: 0.8, parking: 0.8 },
    reweigh_share: 16,
    trips: 4096,
    routed_moves: 400_000,
};

/// A part of the grid planner that can be switched off, to measure what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mechanism {
    /// Large neighbourhood search.
    Lns,
    /// LaCAM for robots that get nowhere.
    Fallback,
    /// PIBT for a crowd.
    Crowds,
    /// The tolls that guide a crowd.
    Guidance,
    /// A crowd's look-ahead.
    Lookahead,
}

//! The partition's rules, and the paper's two examples, whose squares are named as on a chessboard.

use std::num::NonZeroU32;

use hplan_search::{Bound, Budget, Failure, Rng};
use hplan_world::{Link, Point, Problem, Roadmap, Steps, Vertex};
use rand::SeedableRng;

use super::itinerary::Itinerary;
use super::regional::{Ending, Regional};
use super::regions::Regions;
use crate::area::{Area, stops};
use crate::drawn::{drawn, scattered};

struct Board(Problem);

impl Board {
    fn new() -> Self {
        Self(drawn(&["........"; 8], &[]))
    }

    fn roadmap(&self) -> &Roadmap {
        self.0.world().roadmap()
    }

    fn at(&self, name: &str) -> Vertex {
        let [x, y] = [name.as_bytes()[0] - b'A', name.as_bytes()[1] - b'1'].map(f64::from);
        self.roadmap().vertex_at(&Point::new(x, y, 0.0)).unwrap()
    }

    fn all(&self, names: &str) -> Vec<Vertex> {
        names.split(' ').map(|name| self.at(name)).collect()
    }

    fn area(&self, squares: &str, entrance: [&str; 2]) -> Area {
        let mut vertices = self.all(squares);
        vertices.sort_unstable();
        Area::new(self.roadmap(), vertices, vec![entrance.map(|name| self.at(name))])
    }

    fn migrate(&self, planner: &mut Regional, (start, step): (&str, Steps), exit: &str) -> usize {
        planner.add((self.at(start), step), &[Link { vertex: self.at(exit), steps: 1 }], Ending::Open)
    }
}

fn replan(planner: &mut Regional, now: Steps) -> Result<(), Failure> {
    planner.replan(now, Bound::factor(1.0), &mut Budget::work(300_000))
}

fn path(planner: &Regional, visit: usize) -> (Steps, Vec<Vertex>) {
    let (first, vertices) = planner.path(visit);
    (first, vertices.collect())
}

/// Example 1. The first robot starts at D3, four steps from its exit, as the paper's times require.
#[test]
fn a_past_move_is_changed_so_that_a_newcomer_need_not_wait() {
    let board = Board::new();
    let area = board.area("A3 B3 C3 D3 A4 B4 C4 D4", ["B5", "B4"]);
    let mut changed = 0;
    // Whichever way the first robot takes at first, one of these newcomers would meet it.
    let other = board.area("A3 B3 C3 D3 A4 B4 C4 D4", ["A2", "A3"]);
    for (area, lobby, entry) in [(&area, "B5", "B4"), (&other, "A2", "A3")] {
        let mut planner = Regional::new(area);
        let first = board.migrate(&mut planner, ("D3", 0), "A4");
        replan(&mut planner, 0).unwrap();
        let before = path(&planner, first).1;
        let second = board.migrate(&mut planner, (lobby, 2), entry);
        replan(&mut planner, 2).unwrap();
        assert_eq!(path(&planner, second), (3, board.all(entry)));
        assert_eq!(planner.ready_at(first), Some(4));
        assert_ne!(path(&planner, first).1[3], board.at(entry));
        changed += usize::from(before[3] == board.at(entry));
    }
    assert_eq!(changed, 1);
}

/// Example 2.
#[test]
fn exits_that_cannot_both_be_kept_fail_and_a_restart_mends_it() {
    let board = Board::new();
    let area = board.area("B5 C5 D5 E5 E4 E3", ["A5", "B5"]);
    let mut planner = Regional::new(&area);
    let first = board.migrate(&mut planner, ("E3", 0), "C5");
    replan(&mut planner, 0).unwrap();
    let second = board.migrate(&mut planner, ("A5", 3), "E5");
    replan(&mut planner, 3).unwrap();
    assert_eq!([first, second].map(|visit| planner.ready_at(visit)), [Some(4), Some(7)]);
    planner.fix_exit(first, 10);
    replan(&mut planner, 4).unwrap();
    assert_eq!(planner.ready_at(second), Some(7));
    planner.fix_exit(second, 9);
    assert!(replan(&mut planner, 7).is_err());
    assert_eq!([path(&planner, first).1[7], path(&planner, second).1[7 - 4]], *board.all("E4 E5"));

    let mut planner = Regional::new(&area);
    let first = board.migrate(&mut planner, ("E4", 7), "C5");
    let second = board.migrate(&mut planner, ("E5", 7), "E5");
    replan(&mut planner, 7).unwrap();
    planner.fix_exit(second, 9);
    replan(&mut planner, 7).unwrap();
    assert_eq!(path(&planner, first).1[3..], board.all("E5 D5 C5"));
}

#[test]
fn a_migrating_robot_pays_for_the_way_beyond_its_exit() {
    let board = Board::new();
    let area = board.area("A1 B1 C1 D1", ["E1", "D1"]);
    let mut planner = Regional::new(&area);
    let exits = [("A1", 9), ("D1", 7)].map(|(name, steps)| Link { vertex: board.at(name), steps });
    let visit = planner.add((board.at("B1"), 0), &exits, Ending::Open);
    replan(&mut planner, 0).unwrap();
    assert_eq!(path(&planner, visit).1, board.all("B1 C1 D1"));
}

#[test]
fn itineraries_are_short_and_vary() {
    let (problem, mut rng) = (scattered(&["............"; 12], 40, 1, 0), Rng::seed_from_u64(0));
    let regions =
        Regions::new(problem.world().roadmap(), NonZeroU32::new(3).map(|three| [three; 2]), &mut rng);
    let mut varied = 0;
    for (stops, least) in stops(&problem, "").unwrap().iter().zip(problem.shortest_costs()) {
        let [one, other] = [0, 1].map(|_| Itinerary::new(&regions, [stops[0], stops[1]], &mut rng));
        assert!((least..=least + 6).contains(&one.length), "{} against {least}", one.length);
        assert_eq!(one.stages[0].region, regions.region_of(stops[0]));
        for two in one.stages.windows(2) {
            let entered = |end: &Link| regions.leads_to(end.vertex).map(|entry| regions.region_of(entry));
            assert!(two[0].ends.iter().all(|end| entered(end) == Some(two[1].region)));
        }
        let [one, other] =
            [one, other].map(|own| own.stages.iter().map(|stage| stage.region).collect::<Vec<_>>());
        varied += usize::from(one != other);
    }
    assert!(varied > 0);
}

/// The region of each square of `rows`, cut into two by two, as letters.
fn quartered(rows: &[&str]) -> Vec<String> {
    let problem = drawn(rows, &[]);
    let roadmap = problem.world().roadmap();
    let regions = Regions::new(roadmap, NonZeroU32::new(2).map(|two| [two; 2]), &mut Rng::seed_from_u64(0));
    for [a, b] in roadmap.edges().map(|edge| edge.map(|end| regions.region_of(end))).filter(|[a, b]| a != b) {
        let [there, back] = [regions.pairs(a, b).count(), regions.pairs(b, a).count()];
        assert!(there > 0 && back > 0 && there.abs_diff(back) <= 1);
        assert!(regions.pairs(a, b).all(|[from, to]| regions.allows(from, to) && !regions.allows(to, from)));
    }
    let mut seen = Vec::new();
    let mut letter = |x: usize, y: usize| {
        let Some(vertex) = roadmap.vertex_at(&Point::new(x as f64, y as f64, 0.0)) else { return '@' };
        let region = regions.region_of(vertex);
        if !seen.contains(&region) {
            seen.push(region);
        }
        char::from(b'a' + seen.iter().position(|&known| known == region).unwrap() as u8)
    };
    (0..rows.len()).map(|y| (0..rows[0].len()).map(|x| letter(x, y)).collect()).collect()
}

#[test]
fn regions_are_split_and_merged_by_the_papers_rules() {
    assert_eq!(quartered(&["......"; 6]), ["aaabbb", "aaabbb", "aaabbb", "cccddd", "cccddd", "cccddd"]);
    // The top right falls apart, and its corridor joins the only neighbour that it has.
    let corridor =
        ["........", "....@@@@", "........", "........", "........", "........", "........", "........"];
    assert_eq!(quartered(&corridor)[..5], ["aaaaaaaa", "aaaa@@@@", "aaaabbbb", "aaaabbbb", "ccccdddd"]);
    // One door makes one boundary pair, which is too few.
    let door = ["....@...", "........", "....@...", "........", "........", "........"];
    assert_eq!(quartered(&door)[1..4], ["aaaaaaaa", "aaaa@aaa", "bbbbcccc"]);
}

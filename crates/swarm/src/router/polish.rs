//! Improves a small fleet's schedules by LNS, the latest arrivals first. This is what trades one
//! robot's way against another's across gates.

use hplan_search::{Agent, Budget, Change, Lns, Objective, Path, Rng, Timetable};
use hplan_world::{Place, Point, Steps};
use rand::SeedableRng;

use super::influx::Influx;
use super::sheet::Sheet;
use super::slot::{Slot, Status};

/// The work in a round for each robot, and more for each that has just been scheduled.
const WORK: u64 = 500;
const WORK_WHEN_NEW: u64 = 2500;
/// The fruitless tries for each delayed robot after which the schedules are good enough.
const PATIENCE: usize = 20;
/// A cell is crowded only to shorten a makespan that is this many steps over its bound.
const SERIOUS_DELAY: Steps = 4;

pub(super) fn polish(sheet: &mut Sheet, seed: u64, budget: &mut Budget) {
    let graph = sheet.graph;
    let (mut members, mut agents, mut paths) = (Vec::new(), Vec::<Agent>::new(), Vec::<Path>::new());
    let mut fixed = Timetable::new(graph);
    for (index, slot) in sheet.slots.iter().enumerate() {
        let rest = &slot.path[slot.free_from..];
        let is_member = slot.is_free() && slot.is_scheduled() && rest.len() > 1;
        let agent = is_member.then(|| slot.surveyed((sheet.partition, graph), sheet.horizon, |_| true));
        let agent = agent.filter(|agent| agent.target.finish(rest[rest.len() - 1]).is_some());
        // The wait that ends the path of a robot with no schedule is only a guess.
        let is_open = agent.is_some() || slot.status == Status::Unscheduled;
        let kept = if is_open { &slot.path[..=slot.free_from] } else { &slot.path[..] };
        let points: Vec<Point> = kept.iter().map(|&vertex| graph.points()[vertex as usize]).collect();
        let kind = graph.kind(Place::vertex(slot.path[0]));
        fixed.reserve_for(graph, kind, 0, &points, agent.is_none() && slot.rests());
        if let Some(agent) = agent {
            members.push(index);
            agents.push(agent);
            paths.push(rest.to_vec());
        }
    }
    let new = sheet.slots.iter().filter(|slot| slot.status == Status::Changed).count();
    budget.share(WORK * agents.len() as u64 + WORK_WHEN_NEW * new as u64, |budget| {
        let Ok(mut search) = Lns::new(graph, &fixed, &agents, paths, Objective::Makespan, budget) else {
            return;
        };
        let (mut rng, mut fruitless) = (Rng::seed_from_u64(seed), 0);
        while fruitless < PATIENCE * search.delayed() {
            let Ok(undo) = search.attempt(None, &mut rng, budget) else { break };
            fruitless += 1;
            let Some(undo) = undo else { continue };
            if adopt(sheet, &members, &agents, &undo, &search) {
                fruitless = 0;
            } else {
                search.apply(undo);
            }
        }
    });
}

/// Takes the new paths of those in `undo`, unless one is too long or they add to the excess influx.
/// They may crowd a cell only for the sake of the robot that arrives last.
fn adopt(sheet: &mut Sheet, members: &[usize], agents: &[Agent], undo: &Change, search: &Lns) -> bool {
    let (paths, costs) = (search.paths(), search.costs());
    let is_direct = |&(member, _): &(usize, Path)| {
        let shortest: Steps = agents[member].target.to_go(agents[member].start);
        sheet.is_direct(&paths[member], shortest)
    };
    if !undo.iter().all(is_direct) {
        return false;
    }
    let latest = costs.iter().copied().max().unwrap_or(0);
    let alone = |agent: &Agent| agent.start_step.saturating_add(agent.target.to_go(agent.start));
    let bound = agents.iter().map(alone).filter(|&cost| cost <= latest).max().unwrap_or(0);
    let hastens_latest = |(member, old): &(usize, Path)| {
        let (old, new) = (agents[*member].cost(old), costs[*member]);
        old >= latest.max(bound + SERIOUS_DELAY) && new < old
    };
    let minds_crowding = !undo.iter().any(hastens_latest);
    let strain = |influx: &Influx| (influx.excess, if minds_crowding { influx.crowding } else { 0 });
    let before = strain(&sheet.influx);
    let mut recount = |change: i32| {
        for &(member, _) in undo {
            let slot: &Slot = &sheet.slots[members[member]];
            let (new, home) =
                ([&slot.path[..slot.free_from], &paths[member]].concat(), slot.home(sheet.partition));
            sheet.influx.count(&slot.path, home, -change);
            sheet.influx.count(&new, home, change);
        }
        strain(&sheet.influx)
    };
    if recount(1) > before {
        recount(-1);
        return false;
    }
    undo.iter().for_each(|&(member, _)| sheet.slots[members[member]].go_on(&paths[member]));
    true
}

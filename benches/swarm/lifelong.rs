//! Endless operation: each robot is sent to a fresh random point as soon as it arrives.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use hplan_search::Rng;
use hplan_swarm::{Executor, Options, Simulation};
use hplan_world::{Point, Problem, Scenario, Spacing, Steps, Vector, check, write_text};
use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};
use serde_json::json;

use crate::Outcome;
use crate::run::{heading, memory_mb};

const LLLG_FLAGS: &str = "--lifelong --lg --lg_window 20 --lacam_horizon 10 --relax_goal -t 1000 -l";

#[derive(clap::Args)]
pub struct Lifelong {
    /// A scenario, or a MovingAI map with --scen.
    problem: PathBuf,
    #[arg(long)]
    scen: Option<PathBuf>,
    #[arg(long)]
    agents: Option<usize>,
    /// A multiple of 10.
    #[arg(long, default_value_t = 7200)]
    steps: u32,
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The rounds of planning in a step. With more than one, a new goal takes effect a step sooner.
    #[arg(long, default_value_t = 1)]
    rounds: u32,
    /// Keep the paths, check them, and write them here with a scenario of the goals that were reached.
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Then run this binary of allegorywrite/lllg on the same MovingAI problem.
    #[arg(long, value_name = "BINARY", requires = "scen")]
    lllg: Option<PathBuf>,
}

/// One robot's goals.
#[derive(Clone, Default)]
struct Errands {
    /// Kept only for a record. The last may not have been reached.
    given: Option<Vec<Point>>,
    /// The goals that it had left when last seen, and the step at which it last reached one.
    left: usize,
    since: Steps,
}

/// A vertex, or for shaped robots a point near one. The executor refuses those that will not do.
fn random_goal(problem: &Problem, rng: &mut Rng) -> Point {
    let roadmap = problem.world().roadmap();
    let spread = if problem.world().spacing() == Spacing::Point { 0.0 } else { roadmap.spacing() };
    roadmap.points().choose(rng).expect("a roadmap has vertices")
        + Vector::from_fn(|_, _| spread * (rng.random::<f64>() - 0.5))
}

/// Gives each robot that has arrived a new goal. Returns the longest that any has been on its way.
fn dispatch(problem: &Problem, fleet: &mut Executor, errands: &mut [Errands], rng: &mut Rng) -> Steps {
    let (step, mut longest) = (fleet.step(), 0);
    let states: Vec<(String, usize)> =
        fleet.robots(0.0).map(|robot| (robot.name.to_owned(), robot.goals_left)).collect();
    for ((name, left), own) in states.into_iter().zip(errands) {
        longest = longest.max(step - own.since);
        (own.since, own.left) = (if left < own.left { step } else { own.since }, left);
        let mut offers =
            std::iter::repeat_with(|| random_goal(problem, rng)).take(if left == 0 { 100 } else { 0 });
        if let Some(goal) = offers.find(|&goal| fleet.set_goals(&name, &[goal]).is_ok()) {
            own.left = 1;
            own.given.iter_mut().for_each(|given| given.push(goal));
        }
    }
    fleet.take_events();
    longest
}

/// Checks the flight as one in which each robot was to reach the goals that it did, and end where it is.
fn save(problem: &Problem, fleet: &Executor, errands: &[Errands], folder: &Path) -> Outcome {
    let (record, mut scenario) = (fleet.record(), serde_json::to_value(problem.scenario())?);
    for (index, (own, (_, track))) in errands.iter().zip(record.tracks()).enumerate() {
        let given = own.given.as_deref().unwrap_or_default();
        scenario["robots"][index]["goals"] =
            json!([&given[..given.len() - own.left], &[track.end()]].concat());
    }
    let scenario = Scenario::parse(&scenario.to_string(), "the goals reached")?;
    check(&scenario, &record)?;
    std::fs::create_dir_all(folder)?;
    write_text(&folder.join("scenario.yaml"), &scenario.to_text())?;
    Ok(record.save(&folder.join("record.json"))?)
}

impl Lifelong {
    pub fn run(self) -> Outcome {
        let loaded = match &self.scen {
            Some(tasks) => Scenario::load_movingai(&self.problem, tasks, self.agents)?,
            None => Scenario::load(&self.problem)?,
        };
        // As text, a MovingAI problem is a scenario like any other, which may have lists of goals.
        let mut text = serde_json::to_value(&loaded)?;
        if self.rounds > 1 {
            text["planner"]["delta_l"] =
                json!(Problem::new(loaded)?.settings().step_s / f64::from(self.rounds));
        }
        let problem = Problem::new(Scenario::parse(&text.to_string(), &self.problem.to_string_lossy())?)?;
        let mut options = Options::default();
        (options.seed, options.keeps_paths) = (self.seed, self.out.is_some());
        let (mut simulation, mut rng) = (Simulation::new(&problem, &options), Rng::seed_from_u64(self.seed));
        let given = problem.tasks().iter().map(|task| options.keeps_paths.then(|| task.goals.clone()));
        let mut errands: Vec<Errands> = given.map(|given| Errands { given, ..Errands::default() }).collect();
        let (began, tenth, mut reached) = (Instant::now(), self.steps.div_ceil(10), 0);
        heading(&["Tenth", "Goals a step", "Longest time to a goal, steps", "Memory, MB"]);
        for number in 1..=10 {
            let mut longest = 0;
            for _ in 0..tenth {
                simulation.step();
                longest = longest.max(dispatch(&problem, simulation.executor_mut(), &mut errands, &mut rng));
            }
            let before = std::mem::replace(&mut reached, simulation.executor().stats().goals_reached);
            let pace = (reached - before) as f64 / f64::from(tenth);
            println!("| {number} | {pace:.2} | {longest} | {:.1} |", memory_mb("VmRSS"));
        }
        println!();
        report("hplan", reached, 10 * tenth, began);
        self.out
            .as_deref()
            .map_or(Ok(()), |folder| save(&problem, simulation.executor(), &errands, folder))?;
        self.run_lllg(errands.len(), 10 * tenth)
    }

    fn run_lllg(&self, agents: usize, steps: u32) -> Outcome {
        let Some((binary, tasks)) = self.lllg.as_ref().zip(self.scen.as_ref()) else { return Ok(()) };
        let (result, began) = (tempfile::NamedTempFile::new()?, Instant::now());
        let mut command = Command::new(binary);
        command.arg("-m").arg(&self.problem).arg("-i").arg(tasks).arg("-o").arg(result.path());
        command.args(format!("-N {agents} -S {steps} -s {} {LLLG_FLAGS}", self.seed).split(' '));
        command.output().map_err(|error| format!("{}: {error}", binary.display()))?;
        let text = std::fs::read_to_string(result.path())?;
        let reached = text.lines().find_map(|line| line.strip_prefix("total_completed_tasks=")?.parse().ok());
        report("LLLG", reached.ok_or_else(|| format!("{} gave no result", binary.display()))?, steps, began);
        Ok(())
    }
}

fn report(planner: &str, reached: u64, steps: u32, began: Instant) {
    let [pace, ms] = [reached as f64, 1e3 * began.elapsed().as_secs_f64()].map(|all| all / f64::from(steps));
    println!("{planner}: {pace:.2} goals a step, at {ms:.0} ms a step");
}

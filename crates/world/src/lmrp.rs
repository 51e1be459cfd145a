//! libMultiRobotPlanning's problems, on a grid or a roadmap, read as a scenario of point robots.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::breadth_first::breadth_first;
use crate::error::InputError;
use crate::formations::MAX_PLACES;
use crate::geometry::{Bounds, Point, PointKey, show};
use crate::movingai::wall;
use crate::roadmap::{UNREACHABLE, Vertex};
use crate::scenario::{RoadmapSpec, RobotSpec, Scenario, or_default};
use crate::skipped::Skipped;
use crate::world::World;
use crate::yaml;

/// Generators add keys of their own.
type Extra = BTreeMap<String, IgnoredAny>;

#[derive(Deserialize)]
struct Head {
    map: Option<IgnoredAny>,
    roadmap: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct GridFile {
    map: Map,
    agents: Vec<Agent<[i32; 2]>>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Deserialize)]
struct Map {
    dimensions: [u32; 2],
    #[serde(default, deserialize_with = "or_default")]
    obstacles: Vec<[i32; 2]>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Deserialize)]
struct RoadmapFile {
    roadmap: Graph,
    agents: Vec<Agent<String>>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Deserialize)]
struct Graph {
    undirected: bool,
    allow_wait_actions: Option<bool>,
    #[serde(default, deserialize_with = "or_default")]
    vertices: BTreeMap<String, Vec<f64>>,
    edges: Vec<[String; 2]>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Deserialize)]
struct Agent<Place> {
    name: Option<String>,
    start: Place,
    goal: Option<Place>,
    #[serde(rename = "potentialGoals")]
    potential_goals: Option<Vec<Place>>,
    #[serde(flatten)]
    extra: Extra,
}

pub(crate) fn parse(text: &str, source: &str) -> Result<Scenario, InputError> {
    let refuse = |cause: String| InputError::new(source, cause);
    let mut skipped = Skipped::default();
    let mut scenario = match yaml::parse(text).map_err(refuse)? {
        Head { map: None, roadmap: Some(_) } => {
            let file: RoadmapFile = yaml::parse(text).map_err(refuse)?;
            let (scenario, choices) = file.scenario(source, &mut skipped).map_err(refuse)?;
            with_goals_assigned(scenario.validated()?, &choices)?
        }
        _ => yaml::parse::<GridFile>(text).map_err(refuse)?.scenario(source, &mut skipped)?,
    };
    scenario.doubts.extend(skipped.lines());
    Ok(scenario)
}

/// A key that is not known may be a misspelt `obstacles`, so each is named.
fn ignore(section: &str, extra: &Extra, skipped: &mut Skipped) {
    extra.keys().for_each(|key| skipped.add("these keys are ignored", format_args!("{section}{key}")));
}

/// By robot, the goals that it may be given, unless it has its own.
type Choices = Vec<Option<Vec<Point>>>;

fn robots<Place>(
    agents: Vec<Agent<Place>>,
    point: impl Fn(Place) -> Result<Point, String>,
    skipped: &mut Skipped,
) -> Result<(Vec<RobotSpec>, Choices), String> {
    let robot = |(index, agent): (usize, Agent<Place>)| {
        let refuse = |cause: String| format!("agents[{index}]: {cause}");
        if agent.goal.is_some() == agent.potential_goals.is_some() {
            return Err(refuse("there must be either a `goal` or `potentialGoals`".into()));
        }
        let points =
            |places: Vec<Place>| places.into_iter().map(&point).collect::<Result<_, _>>().map_err(refuse);
        ignore("agents[].", &agent.extra, skipped);
        let robot = RobotSpec {
            name: agent.name.unwrap_or_else(|| format!("agent{index}")),
            start: point(agent.start).map_err(refuse)?,
            goals: points(agent.goal.into_iter().collect())?,
            ..RobotSpec::default()
        };
        Ok((robot, agent.potential_goals.map(points).transpose()?))
    };
    agents.into_iter().enumerate().map(robot).collect()
}

/// Shares out the potential goals as the places of a formation are.
fn with_goals_assigned(mut scenario: Scenario, choices: &Choices) -> Result<Scenario, InputError> {
    if choices.iter().all(Option::is_none) {
        return Ok(scenario);
    }
    let world = World::new(&scenario, Vec::new());
    let mut taken: FxHashSet<PointKey> =
        scenario.robots.iter().flat_map(|it| &it.goals).map(PointKey::from).collect();
    let (mut places, mut numbers, mut allowed) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
    for (robot, goal) in
        choices.iter().enumerate().flat_map(|(robot, it)| it.iter().flatten().map(move |it| (robot, it)))
    {
        let refuse = |why| {
            scenario.refuse(format!("agents[{robot}]: potentialGoals"), format!("{} {why}", show(goal)))
        };
        world.admit(goal).map_err(refuse)?;
        if !taken.contains(&goal.into()) {
            let number = *numbers.entry(PointKey::from(goal)).or_insert(places.len());
            places.extend((number == places.len()).then_some(*goal));
            allowed.insert((number, robot));
        }
    }
    if places.len().max(choices.len()) > MAX_PLACES {
        return Err(
            scenario.refuse("agents", format!("`potentialGoals` allow {MAX_PLACES} agents and goals"))
        );
    }
    let starts: Vec<_> = scenario.robots.iter().map(|robot| (0, robot.start)).collect();
    let takers = world.assign_places(&starts, &places, |place, robot| allowed.contains(&(place, robot)));
    for (place, robot) in places.iter().zip(takers).filter_map(|(place, robot)| Some((place, robot?))) {
        scenario.robots[robot].goals.push(*place);
        taken.insert(place.into());
    }
    // One that gets no goal ends where it starts, or else on the nearest vertex that no other needs.
    let mut spare: Vec<&mut RobotSpec> =
        scenario.robots.iter_mut().filter(|it| it.goals.is_empty()).collect();
    spare.retain(|robot| !taken.insert((&robot.start).into()));
    let roadmap = world.roadmap();
    for robot in spare {
        let next = |vertex| roadmap.neighbours(vertex).iter().copied();
        breadth_first(
            &mut vec![UNREACHABLE; roadmap.points().len()],
            world.links(&robot.start),
            next,
            |vertex, _| {
                robot.goals.extend(Some(roadmap.point(vertex)).filter(|point| taken.insert(point.into())));
                robot.goals.is_empty()
            },
        );
    }
    scenario.rules =
        Some("goals were assigned from `potentialGoals` before planning, by the longest way first".into());
    Ok(scenario)
}

impl GridFile {
    fn scenario(self, source: &str, skipped: &mut Skipped) -> Result<Scenario, InputError> {
        let Self { map, agents, extra } = self;
        if map.dimensions.contains(&0) {
            return Err(InputError::at(source, "map.dimensions", "both must be above 0"));
        }
        ignore("", &extra, skipped);
        ignore("map.", &map.extra, skipped);
        let point = |[x, y]: [i32; 2]| Point::new(x.into(), y.into(), 0.0);
        let (robots, choices) = robots(agents, |square| Ok(point(square)), skipped)
            .map_err(|cause| InputError::new(source, cause))?;
        let walls = map.obstacles.iter().map(|&square| wall(point(square), 1.0));
        let scenario = Scenario::on_squares(map.dimensions.map(f64::from), walls.collect(), robots, source)?;
        with_goals_assigned(scenario, &choices)
    }
}

impl RoadmapFile {
    fn scenario(self, source: &str, skipped: &mut Skipped) -> Result<(Scenario, Choices), String> {
        let Self { roadmap: graph, agents, extra } = self;
        ignore("", &extra, skipped);
        ignore("roadmap.", &graph.extra, skipped);
        let (names, points) = graph.places()?;
        let numbers: BTreeMap<&str, Vertex> = names.iter().copied().zip(0..).collect();
        let vertex =
            |name: &str| numbers.get(name).copied().ok_or_else(|| format!("there is no vertex `{name:.40}`"));
        let mut arcs = BTreeSet::new();
        for (index, [from, to]) in graph.edges.iter().enumerate() {
            let refuse = |cause: String| format!("roadmap.edges[{index}]: {cause}");
            arcs.insert([vertex(from).map_err(refuse)?, vertex(to).map_err(refuse)?]);
        }
        if let Some(arc) = arcs.iter().find(|&&[from, to]| !graph.undirected && !arcs.contains(&[to, from])) {
            let [from, to] = arc.map(|end| names[end as usize]);
            return Err(format!(
                "roadmap.edges: the edge from `{from:.40}` to `{to:.40}` is one-way, and hplan flies every edge \
                 both ways; `undirected: true` allows that"
            ));
        }
        for (name, &vertex) in numbers.iter().filter(|_| graph.allow_wait_actions == Some(false)) {
            if !arcs.contains(&[vertex, vertex]) {
                skipped.add("roadmap.allow_wait_actions is ignored, and robots may wait at", name);
            }
        }
        let edges: Vec<[Vertex; 2]> = arcs.into_iter().filter(|[from, to]| from != to).collect();
        let workspace =
            Bounds::around(&points).filter(|_| !edges.is_empty()).ok_or("roadmap.edges: there are none")?;
        let (robots, choices) = robots(agents, |name| Ok(points[vertex(&name)? as usize]), skipped)?;
        let planar = points.iter().all(|point| point.z == 0.0);
        let scenario = Scenario::of_points(workspace, RoadmapSpec::drawn(points, edges), robots, source);
        Ok((Scenario { planar, ..scenario }, choices))
    }
}

impl Graph {
    /// The vertices' names and positions. If the file gives none, they stand on a circle, sorted by name.
    fn places(&self) -> Result<(Vec<&str>, Vec<Point>), String> {
        if self.vertices.is_empty() {
            let names: BTreeSet<&str> = self.edges.iter().flatten().map(String::as_str).collect();
            let radius = (names.len() as f64 / TAU).max(1.0);
            let angles = (0..names.len()).map(|index| TAU * index as f64 / names.len() as f64);
            let points =
                angles.map(|angle| Point::new(radius * angle.cos(), radius * angle.sin(), 0.0)).collect();
            return Ok((names.into_iter().collect(), points));
        }
        let point = |(name, numbers): (&String, &Vec<f64>)| match numbers[..] {
            [x, y] => Ok(Point::new(x, y, 0.0)),
            [x, y, z] => Ok(Point::new(x, y, z)),
            _ => Err(format!("roadmap.vertices.{name:.40}: a position has 2 or 3 numbers")),
        };
        let points = self.vertices.iter().map(point).collect::<Result<_, _>>()?;
        Ok((self.vertices.keys().map(String::as_str).collect(), points))
    }
}

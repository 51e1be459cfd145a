//! libMultiRobotPlanning's problems, on a grid or a roadmap, read as a scenario of point robots.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::error::InputError;
use crate::geometry::{Bounds, Point};
use crate::movingai::wall;
use crate::roadmap::Vertex;
use crate::scenario::{RoadmapSpec, RobotSpec, Scenario, or_default};
use crate::skipped::Skipped;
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
    #[serde(flatten)]
    extra: Extra,
}

pub(crate) fn parse(text: &str, source: &str) -> Result<Scenario, InputError> {
    let refuse = |cause: String| InputError::new(source, cause);
    let mut skipped = Skipped::default();
    let mut scenario = match yaml::parse(text).map_err(refuse)? {
        Head { map: None, roadmap: Some(_) } => {
            let file: RoadmapFile = yaml::parse(text).map_err(refuse)?;
            file.scenario(source, &mut skipped).map_err(refuse)?.validated()?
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

fn robots<Place>(
    agents: Vec<Agent<Place>>,
    point: impl Fn(Place) -> Result<Point, String>,
    skipped: &mut Skipped,
) -> Result<Vec<RobotSpec>, String> {
    let robot = |(index, agent): (usize, Agent<Place>)| {
        let refuse = |cause: String| format!("agents[{index}]: {cause}");
        let goal = agent.goal.ok_or_else(|| match agent.extra.contains_key("potentialGoals") {
            true => refuse("`potentialGoals` are not read; give each agent one `goal`".into()),
            false => refuse("there is no `goal`".into()),
        })?;
        ignore("agents[].", &agent.extra, skipped);
        Ok(RobotSpec {
            name: agent.name.unwrap_or_else(|| format!("agent{index}")),
            start: point(agent.start).map_err(refuse)?,
            goals: vec![point(goal).map_err(refuse)?],
            ..RobotSpec::default()
        })
    };
    agents.into_iter().enumerate().map(robot).collect()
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
        let robots = robots(agents, |square| Ok(point(square)), skipped)
            .map_err(|cause| InputError::new(source, cause))?;
        let walls = map.obstacles.iter().map(|&square| wall(point(square), 1.0));
        Scenario::on_squares(map.dimensions.map(f64::from), walls.collect(), robots, source)
    }
}

impl RoadmapFile {
    fn scenario(self, source: &str, skipped: &mut Skipped) -> Result<Scenario, String> {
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
        let robots = robots(agents, |name| Ok(points[vertex(&name)? as usize]), skipped)?;
        let planar = points.iter().all(|point| point.z == 0.0);
        Ok(Scenario {
            planar,
            ..Scenario::of_points(workspace, RoadmapSpec::drawn(points, edges), robots, source)
        })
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

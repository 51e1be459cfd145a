//! The problems of the League of Robot Runners, read as a scenario of point robots with many goals.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use serde::Deserialize;

use crate::error::InputError;
use crate::files::{numbered_lines, read_text_as};
use crate::formats::Format;
use crate::geometry::Point;
use crate::maps::beside;
use crate::movingai::{Grid, read_map, whole};
use crate::scenario::{MAX_ROBOTS, RobotSpec, Scenario};
use crate::yaml;

const MAX_LOCATIONS: usize = 10_000_000;

/// Its other keys are about the League's own simulator.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct File {
    map_file: PathBuf,
    agent_file: PathBuf,
    task_file: PathBuf,
    team_size: usize,
}

pub(crate) fn parse(text: &str, source: &str, folder: &Path) -> Result<Scenario, InputError> {
    let file: File = yaml::parse(text).map_err(|cause| InputError::new(source, cause))?;
    let paths = [&file.map_file, &file.agent_file, &file.task_file].map(|path| beside(folder, path));
    let grid = read_map(&paths[0]).map_err(|why| InputError::at(source, "mapFile", why))?;
    let read = |key: &str, path: &Path| {
        read_text_as(path, &[Format::Table], |text| parse_rows(text, &grid))
            .map_err(|why| InputError::at(source, key, why))
    };
    let (starts, tasks) = (read("agentFile", &paths[1])?, read("taskFile", &paths[2])?);
    let (team, most) = (file.team_size, starts.len().min(MAX_ROBOTS));
    if !(1..=most).contains(&team) {
        return Err(InputError::at(
            source,
            "teamSize",
            format!("{team} is not from 1 to {most}, the starts in `agentFile`"),
        ));
    }
    let mut ends = FxHashSet::default();
    ends.extend(starts[..team].iter().skip(tasks.len()).map(|start| start[0]));
    let point = |location: usize| {
        Point::new((location % grid[0].len()) as f64, (location / grid[0].len()) as f64, 0.0)
    };
    let robot = |index: usize| {
        let errands: Vec<usize> = tasks.iter().skip(index).step_by(team).flatten().copied().collect();
        RobotSpec {
            name: index.to_string(),
            start: point(starts[index][0]),
            // The League's tasks never run out, so nothing keeps the last ones apart.
            leave: errands.last().is_some_and(|&end| !ends.insert(end)),
            goals: errands.into_iter().map(point).collect(),
            ..RobotSpec::default()
        }
    };
    let scenario = Scenario::on_grid(&grid, (0..team).map(robot).collect(), source)?;
    let rules = format!(
        "League of Robot Runners: {} lifelong tasks, dealt in turn and flown once, without rotations or delays",
        tasks.len()
    );
    Ok(Scenario { rules: Some(rules), map_files: paths.into(), ..scenario })
}

/// A count, and then that many rows of locations. A location is a square's row · width + column.
fn parse_rows(text: &str, grid: &Grid) -> Result<Vec<Vec<usize>>, String> {
    let mut lines = numbered_lines(text).filter(|(_, line)| !line.starts_with('#'));
    let (number, line) = lines.next().ok_or("the file is empty")?;
    let count =
        whole(line.trim_end_matches(',')).ok_or(format!("line {number}: expected the number of rows"))?;
    let mut locations = 0;
    let mut location = |word: &str| {
        let location = whole(word).ok_or_else(|| format!("`{word:.40}` is not a whole number"))?;
        let (x, y) = (location % grid[0].len(), location / grid[0].len());
        locations += 1;
        match grid.get(y).map(|row| row[x]) {
            _ if locations > MAX_LOCATIONS => {
                Err(format!("there are more than the limit of {MAX_LOCATIONS} locations"))
            }
            Some(true) => Ok(location),
            Some(false) => Err(format!("location {location}, which is [{x}, {y}], is blocked")),
            None => Err(format!("location {location} is outside the map")),
        }
    };
    let row = |(number, line): (usize, &str)| {
        let words = line.trim_end_matches(',').split(',').map(str::trim);
        words.map(&mut location).collect::<Result<_, _>>().map_err(|cause| format!("line {number}: {cause}"))
    };
    let rows: Vec<Vec<usize>> = lines.map(row).collect::<Result<_, String>>()?;
    if rows.len() != count {
        return Err(format!("there are {} rows, but line {number} says {count}", rows.len()));
    }
    Ok(rows)
}

//! MovingAI `.map` and `.scen` files (Stern et al. 2019), read as a scenario of point robots.

use std::path::Path;

use crate::error::InputError;
use crate::files::{numbered_lines, read_text_as};
use crate::formats::Format;
use crate::geometry::{Bounds, Point, Vector};
use crate::obstacles::Obstacle;
use crate::scenario::{MAX_GRID_POINTS, MAX_ROBOTS, RoadmapSpec, RobotSpec, Scenario};

/// Whether each square is free, row by row.
pub(crate) type Grid = Vec<Vec<bool>>;

impl Scenario {
    /// Reads a MovingAI map with its first `agents` tasks, or with all of them.
    pub fn load_movingai(map: &Path, tasks: &Path, agents: Option<usize>) -> Result<Self, InputError> {
        let grid = read_map(map)?;
        let robots = read_text_as(tasks, &[Format::MovingAiTasks, Format::Table], |text| {
            parse_tasks(text, &grid, agents)
        })?;
        let (count, free) = (robots.len(), grid.iter().flatten().filter(|&&is_free| is_free).count());
        let mut scenario = Self::on_grid(&grid, robots, &tasks.display().to_string())?;
        // The benchmark's own files fill half of a map at most, and are meant to be taken in part.
        if agents.is_none() && 2 * count > free {
            scenario.doubts.push(format!(
                "all {count} tasks are taken, so robots fill {}% of the map's {free} free squares, and a plan \
                 may be very long; --agents N takes the first N",
                100 * count / free
            ));
        }
        Ok(scenario)
    }

    pub(crate) fn on_grid(grid: &Grid, robots: Vec<RobotSpec>, source: &str) -> Result<Self, InputError> {
        Self::on_squares([grid[0].len() as f64, grid.len() as f64], walls(grid), robots, source)
    }

    /// Point robots on a flat grid of unit squares.
    pub(crate) fn on_squares(
        [width, height]: [f64; 2],
        obstacles: Vec<Obstacle>,
        robots: Vec<RobotSpec>,
        source: &str,
    ) -> Result<Self, InputError> {
        let workspace = Bounds { min: Point::origin(), max: Point::new(width - 1.0, height - 1.0, 0.0) };
        Self { obstacles, ..Self::of_points(workspace, RoadmapSpec::grid(1.0), robots, source) }.validated()
    }

    /// Point robots in a plane without obstacles, not yet validated.
    pub(crate) fn of_points(
        workspace: Bounds,
        roadmap: RoadmapSpec,
        robots: Vec<RobotSpec>,
        source: &str,
    ) -> Self {
        let source = source.to_owned();
        Self { version: 1, roadmap, robots, source, planar: true, ..Self::builder(workspace).scenario }
    }
}

pub(crate) fn read_map(path: &Path) -> Result<Grid, InputError> {
    read_text_as(path, &[Format::MovingAiMap], parse_map)
}

/// A whole number, which a spreadsheet may have written as `3.0`.
pub(crate) fn whole(word: &str) -> Option<usize> {
    let (digits, zeros) = word.split_once('.').unwrap_or((word, ""));
    digits.parse().ok().filter(|_| zeros.bytes().all(|digit| digit == b'0'))
}

fn parse_map(text: &str) -> Result<Grid, String> {
    let mut lines = numbered_lines(text);
    let (mut width, mut height) = (None, None);
    loop {
        let (number, line) = lines.next().ok_or("there is no `map` line, so this is not a MovingAI map")?;
        let lowered = line.to_lowercase();
        let size = |word: &str| {
            let size = whole(word).filter(|&size| size > 0);
            size.map(Some).ok_or(format!("line {number}: `{word:.40}` is not a whole number above 0"))
        };
        match lowered.split_whitespace().take(3).collect::<Vec<_>>()[..] {
            ["map"] => break,
            ["type", _] => {}
            ["width", word] => width = size(word)?,
            ["height", word] => height = size(word)?,
            _ => return Err(format!("line {number}: expected `type`, `height`, `width` or `map`")),
        }
    }
    let (width, height) = width.zip(height).ok_or("`width` and `height` must come before `map`")?;
    if width as f64 * height as f64 > MAX_GRID_POINTS {
        return Err(format!("{width} × {height} squares are more than the limit of {MAX_GRID_POINTS}"));
    }
    let grid = lines
        .by_ref()
        .take(height)
        .map(|(number, line)| parse_row(line, width).map_err(|cause| format!("line {number}: {cause}")));
    let grid = grid.collect::<Result<Grid, String>>()?;
    let rows = grid.len() + lines.count();
    if rows != height {
        return Err(format!("there are {rows} rows, but `height` is {height}"));
    }
    Ok(grid)
}

fn parse_row(line: &str, width: usize) -> Result<Vec<bool>, String> {
    let square = |symbol| match symbol {
        '.' | 'G' | 'S' | 'E' => Ok(true),
        '@' | 'O' | 'T' | 'W' => Ok(false),
        other => Err(format!("`{other}` is not one of the map symbols . G S E @ O T W")),
    };
    let row = line
        .chars()
        .filter(|symbol| !symbol.is_whitespace())
        .map(square)
        .collect::<Result<Vec<bool>, String>>()?;
    if row.len() != width {
        return Err(format!("there are {} squares, but `width` is {width}", row.len()));
    }
    Ok(row)
}

fn parse_tasks(text: &str, grid: &Grid, agents: Option<usize>) -> Result<Vec<RobotSpec>, String> {
    let rows = numbered_lines(text).skip_while(|(_, line)| line.to_lowercase().starts_with("version"));
    let robots = rows.take(agents.unwrap_or(usize::MAX).min(MAX_ROBOTS + 1)).enumerate().map(
        |(index, (number, line))| {
            let [start, goal] =
                parse_task(line, grid).map_err(|cause| format!("line {number}: robot {index}: {cause}"))?;
            Ok(RobotSpec { name: index.to_string(), start, goals: vec![goal], ..RobotSpec::default() })
        },
    );
    let robots = robots.collect::<Result<Vec<RobotSpec>, String>>()?;
    match agents {
        Some(agents) if agents > robots.len() && robots.len() <= MAX_ROBOTS => {
            Err(format!("there are {} tasks, not {agents}", robots.len()))
        }
        None if robots.is_empty() => Err("there are no tasks".into()),
        _ => Ok(robots),
    }
}

fn parse_task(line: &str, grid: &Grid) -> Result<[Point; 2], String> {
    // Counted from the right, because a map's name may hold spaces.
    let columns: Vec<&str> = line.split_whitespace().rev().take(9).collect();
    let [_, y1, x1, y0, x0, height, width, _, _] = columns[..] else {
        return Err(format!("there are {} columns, not 9", columns.len()));
    };
    let whole = |word: &str| whole(word).ok_or_else(|| format!("`{word:.40}` is not a whole number"));
    if (whole(width)?, whole(height)?) != (grid[0].len(), grid.len()) {
        return Err(format!(
            "the task is for a {width} × {height} map, not {} × {}",
            grid[0].len(),
            grid.len()
        ));
    }
    let square = |what: &str, x: &str, y: &str| {
        let (x, y) = (whole(x)?, whole(y)?);
        match grid.get(y).and_then(|row| row.get(x)) {
            Some(true) => Ok(Point::new(x as f64, y as f64, 0.0)),
            Some(false) => Err(format!("{what} [{x}, {y}] is blocked")),
            None => Err(format!("{what} [{x}, {y}] is outside the map")),
        }
    };
    Ok([square("start", x0, y0)?, square("goal", x1, y1)?])
}

/// One box for each run of blocked squares in a row.
fn walls(grid: &Grid) -> Vec<Obstacle> {
    let mut walls = Vec::new();
    for (y, row) in grid.iter().enumerate() {
        let mut x = 0.0;
        for run in row.chunk_by(|a, b| a == b) {
            if !run[0] {
                walls.push(wall(Point::new(x, y as f64, 0.0), run.len() as f64));
            }
            x += run.len() as f64;
        }
    }
    walls
}

/// The box over `length` squares along x, from the one at `first`.
pub(crate) fn wall(first: Point, length: f64) -> Obstacle {
    let min = first.map(|centre| centre - 0.5);
    Obstacle::Box(Bounds { min, max: min + Vector::new(length, 1.0, 1.0) })
}

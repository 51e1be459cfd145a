//! The Point Cloud Library's PCD: a text header, then points as text, as binary rows, or as
//! compressed binary columns.

use crate::files::{MAX_FILE_BYTES, as_utf8};
use crate::geometry::Point;
use crate::maps::rows::{Lines, Scalar, count, number};

const MAX_FIELDS: usize = 10_000;
const MAX_COUNT: usize = 100_000;

#[derive(Default)]
struct Header<'a> {
    fields: Vec<&'a str>,
    sizes: Vec<&'a str>,
    types: Vec<&'a str>,
    counts: Vec<&'a str>,
    width: Option<usize>,
    height: Option<usize>,
    points: Option<usize>,
    has_viewpoint: bool,
    encoding: &'a str,
}

/// Where a point's x, y and z lie among its values.
struct Layout {
    /// Each one's type, and the values and the bytes before it.
    axes: [(Scalar, usize, usize); 3],
    values: usize,
    bytes: usize,
}

/// Visits each point, and returns any warning.
pub(super) fn read(
    bytes: &[u8],
    mut visit: impl FnMut(Point) -> Result<(), String>,
) -> Result<Option<String>, String> {
    let bytes = as_utf8(bytes);
    let mut lines = Lines::new(&bytes);
    let header = Header::read(&mut lines).map_err(|cause| lines.blame(cause))?;
    let (layout, points) = (header.layout()?, header.points()?);
    let length = points.saturating_mul(layout.bytes);
    let mut visit_binary = |data: &[u8], start: &dyn Fn(usize, Scalar, usize) -> usize| {
        (0..points).try_for_each(|point| {
            let value = |(scalar, _, before): (Scalar, usize, usize)| {
                scalar.read(&data[start(point, scalar, before)..], false)
            };
            visit(layout.axes.map(|axis| value(axis).expect("the length was checked")).into())
        })
    };
    match header.encoding {
        "ascii" => read_text(&mut lines, &layout, points, visit)?,
        "binary" => visit_binary(rows(lines.rest, length, layout.bytes)?, &|point, _, before| {
            point * layout.bytes + before
        })?,
        "binary_compressed" => {
            visit_binary(&unpacked(lines.rest, length)?, &|point, scalar, before| {
                before * points + point * scalar.size()
            })?;
        }
        other => {
            return Err(lines.blame(format_args!("`{other:.40}` is not ascii, binary or binary_compressed")));
        }
    }
    let warning = "its VIEWPOINT is taken for the sensor's pose and does not move the points, as in PCL; \
                   if they are relative to the sensor, transform them first";
    Ok(header.has_viewpoint.then(|| warning.to_owned()))
}

impl<'a> Header<'a> {
    fn read(lines: &mut Lines<'a>) -> Result<Self, String> {
        let mut header = Self::default();
        for line in lines.filter(|line| !line.starts_with('#')) {
            let mut words = line.split_whitespace();
            let key = words.next().unwrap_or_default();
            let values: Vec<&str> = words.take(MAX_FIELDS).collect();
            let first = values.first().copied().unwrap_or_default();
            match key {
                "VERSION" => {}
                "FIELDS" | "COLUMNS" => header.fields = values,
                "SIZE" => header.sizes = values,
                "TYPE" => header.types = values,
                "COUNT" => header.counts = values,
                "WIDTH" => header.width = Some(count(first)?),
                "HEIGHT" => header.height = Some(count(first)?),
                "POINTS" => header.points = Some(count(first)?),
                "VIEWPOINT" => {
                    let pose = values.into_iter().map(number).collect::<Result<Vec<f64>, String>>()?;
                    header.has_viewpoint = pose != [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];
                }
                "DATA" => return Ok(Self { encoding: first, ..header }),
                _ => return Err("this is not a line of a PCD header, and `DATA` has not come".into()),
            }
        }
        Err("the header has no `DATA` line".into())
    }

    fn points(&self) -> Result<usize, String> {
        let area = self.width.map(|width| width.saturating_mul(self.height.unwrap_or(1)));
        match (self.points, area) {
            (Some(points), Some(area)) if points != area => {
                Err(format!("POINTS is {points}, but WIDTH × HEIGHT is {area}"))
            }
            _ => self.points.or(area).ok_or_else(|| "the header has no `POINTS`".into()),
        }
    }

    fn layout(&self) -> Result<Layout, String> {
        for (key, list) in [("SIZE", &self.sizes), ("TYPE", &self.types), ("COUNT", &self.counts)] {
            if !list.is_empty() && list.len() != self.fields.len() {
                return Err(format!(
                    "{key} has {} entries, and FIELDS has {}",
                    list.len(),
                    self.fields.len()
                ));
            }
        }
        let (mut axes, mut values, mut bytes) = ([None; 3], 0, 0);
        for (index, name) in self.fields.iter().enumerate() {
            // The oldest files have only floats, and do not say so.
            let entry = |list: &[&'a str], default| list.get(index).copied().unwrap_or(default);
            let scalar = match (entry(&self.types, "F"), count(entry(&self.sizes, "4"))?) {
                ("F", size @ (4 | 8)) => Scalar::Float(size),
                ("I", size @ (1 | 2 | 4 | 8)) => Scalar::Signed(size),
                ("U", size @ (1 | 2 | 4 | 8)) => Scalar::Unsigned(size),
                (kind, size) => {
                    return Err(format!("field `{name:.40}`: there is no TYPE {kind:.40} of SIZE {size}"));
                }
            };
            let (repeats, axis) = (
                count(entry(&self.counts, "1"))?,
                ["x", "y", "z"].iter().position(|it| it.eq_ignore_ascii_case(name)),
            );
            if repeats > MAX_COUNT || axis.is_some() && repeats != 1 {
                return Err(format!("field `{name:.40}` cannot have a COUNT of {repeats}"));
            }
            if let Some(axis) = axis {
                axes[axis].get_or_insert((scalar, values, bytes));
            }
            (values, bytes) = (values + repeats, bytes + repeats * scalar.size());
        }
        let [Some(x), Some(y), Some(z)] = axes else { return Err("FIELDS lacks x, y or z".into()) };
        Ok(Layout { axes: [x, y, z], values, bytes })
    }
}

fn read_text(
    lines: &mut Lines,
    layout: &Layout,
    points: usize,
    mut visit: impl FnMut(Point) -> Result<(), String>,
) -> Result<(), String> {
    let (mut words, mut found) = (Vec::new(), 0);
    while let Some(line) = lines.next() {
        words.clear();
        words.extend(line.split_ascii_whitespace().take(layout.values + 1));
        if words.len() != layout.values {
            return Err(lines.blame(format_args!("a point needs {} numbers, by the header", layout.values)));
        }
        let [x, y, z] =
            layout.axes.map(|(_, before, _)| number(words[before]).map_err(|cause| lines.blame(cause)));
        visit(Point::new(x?, y?, z?))?;
        found += 1;
    }
    if found == points { Ok(()) } else { Err(format!("there are {found} points, but POINTS is {points}")) }
}

/// The first `length` bytes of `data`. PCL may fill a file up with zeros.
fn rows(data: &[u8], length: usize, row_bytes: usize) -> Result<&[u8], String> {
    match data.split_at_checked(length) {
        Some((rows, rest)) if rest.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace()) => Ok(rows),
        _ => Err(format!(
            "there is data for {} points, but POINTS is {}",
            data.len() / row_bytes,
            length / row_bytes
        )),
    }
}

/// Unpacks LZF (Lehmann): runs of literal bytes, and copies of what came before.
fn unpacked(data: &[u8], length: usize) -> Result<Vec<u8>, String> {
    const DAMAGED: &str = "the compressed data is damaged or cut short";
    let size =
        |at: usize| data.get(at..).and_then(|rest| Scalar::Unsigned(4).read(rest, false)).ok_or(DAMAGED);
    let (packed, stated) = (size(0)? as usize, size(4)? as usize);
    if stated != length {
        return Err(format!("the data unpacks to {stated} bytes, but the header's points take {length}"));
    }
    if length as u64 > MAX_FILE_BYTES {
        return Err("the data unpacks to more than the limit of 1 GiB".into());
    }
    let mut input = data[8..].get(..packed).ok_or(DAMAGED)?;
    // No byte unpacks to more than 88, so a false header cannot claim much memory.
    let mut output = Vec::with_capacity(length.min(88 * packed));
    while let Some(&control) = input.split_off_first() {
        let mut next = || input.split_off_first().map(|&byte| usize::from(byte)).ok_or(DAMAGED);
        let (kind, low) = (usize::from(control >> 5), usize::from(control & 31));
        if kind == 0 {
            output.extend_from_slice(input.split_off(..low + 1).ok_or(DAMAGED)?);
        } else {
            let run = 2 + kind + if kind == 7 { next()? } else { 0 };
            let from = output.len().checked_sub((low << 8) + next()? + 1).ok_or(DAMAGED)?;
            // The copy may overlap what it writes.
            (from..from + run).for_each(|index| output.push(output[index]));
        }
        if output.len() > length {
            break;
        }
    }
    if output.len() == length { Ok(output) } else { Err(DAMAGED.into()) }
}

//! Tables of points, as spreadsheets, NumPy and Skybrush Studio write them.

use crate::files::numbered_lines;
use crate::geometry::Point;

/// Splits a line at `separator`, or else at white space, but not inside quotes.
fn fields(line: &str, separator: Option<char>) -> Vec<&str> {
    let mut is_quoted = false;
    let ends_field = |letter: char| {
        is_quoted ^= letter == '"';
        !is_quoted && separator.map_or(letter.is_whitespace(), |separator| letter == separator)
    };
    let all = line.split(ends_field).filter(|field| separator.is_some() || !field.is_empty());
    let mut fields: Vec<&str> = all.map(|field| field.trim().trim_matches('"').trim()).collect();
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}

/// Where commas do not separate fields, one may be a decimal point.
fn number(field: &str) -> Option<f64> {
    field.replace(',', ".").parse().ok()
}

/// The columns of x, y and z, if these are headings such as `x`, `X_m` or `x [m]`.
fn named_columns(headings: &[&str]) -> Option<Result<[usize; 3], String>> {
    let words = |heading: &str| -> Vec<String> {
        let words = heading.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        words.map(str::to_lowercase).collect()
    };
    let column =
        |axis: &str| headings.iter().position(|heading| words(heading).iter().any(|word| word == axis));
    let columns = [column("x")?, column("y")?, column("z")?];
    let is_other_unit = |word: &String| ["mm", "cm", "km", "ft", "in"].contains(&word.as_str());
    let odd = columns.iter().map(|&column| headings[column]).find(|it| words(it).iter().any(is_other_unit));
    Some(odd.map_or(Ok(columns), |heading| Err(format!("`{heading:.40}` is not in metres"))))
}

/// Without headings, a row is x, y and z. A name may come before them, and a colour after.
fn usual_columns(row: &[&str]) -> Result<[usize; 3], String> {
    match row.len() {
        3 | 6 => Ok([0, 1, 2]),
        4 | 7 => Ok([1, 2, 3]),
        count => Err(format!("there are {count} columns, and no headings to say which are x, y and z")),
    }
}

pub(super) fn parse(text: &str) -> Result<Vec<Point>, String> {
    // A spreadsheet's errors, such as #N/A, are no comments.
    let is_comment =
        |line: &str| line.strip_prefix('#').is_some_and(|rest| !rest.starts_with(char::is_uppercase));
    let is_data = |line: &str| !is_comment(line) && !line.to_lowercase().starts_with("sep=");
    let first = numbered_lines(text).find(|(_, line)| is_data(line)).map_or("", |(_, line)| line);
    let separator = [';', '\t', ','].into_iter().find(|&separator| fields(first, Some(separator)).len() > 1);
    let (mut columns, mut points) = (None, Vec::new());
    // A line is not trimmed, as its first field may be empty.
    for (line_number, line) in (1..).zip(text.lines()).filter(|(_, line)| is_data(line.trim())) {
        let (row, blame) = (fields(line, separator), |cause: String| format!("line {line_number}: {cause}"));
        if row.is_empty() {
            continue;
        }
        if let Some(named) = columns.is_none().then(|| named_columns(&row)).flatten() {
            columns = Some((named.map_err(blame)?, None));
            continue;
        }
        let (axes, width) = match columns {
            Some(known) => known,
            None => *columns.insert((usual_columns(&row).map_err(blame)?, Some(row.len()))),
        };
        if let Some(width) = width.filter(|&width| width != row.len()) {
            return Err(blame(format!("there are {} columns, and the first row has {width}", row.len())));
        }
        let coordinate = |axis: usize| {
            let field = row.get(axes[axis]).copied().unwrap_or_default();
            let finite = number(field).filter(|value| value.is_finite());
            finite.ok_or_else(|| blame(format!("{} is `{field:.40}`, not a number", ["x", "y", "z"][axis])))
        };
        points.push(Point::new(coordinate(0)?, coordinate(1)?, coordinate(2)?));
    }
    if points.is_empty() { Err("there are no points".into()) } else { Ok(points) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_tables_give_the_same_points() {
        for text in [
            "1,2.5,3\n4,5,6",
            "# x y z\n1.0e0  2.5 3\n\n4 5 6\n",
            "Name,x_m,y_m,z_m,Red,Green,Blue\n\"a, b\",1,2.5,3,0,0,0\nc,4,5,6,9,9,9",
            "7,1,2.5,3\n8,4,5,6",
            "sep=;\nZ [m];X [m];Y [m];\n3;1;2,5;\n6;4;5;\n;;;",
            "\tx\ty\tz\n0\t1\t2.5\t3\n1\t4\t5\t6",
        ] {
            assert_eq!(parse(text), Ok(vec![Point::new(1.0, 2.5, 3.0), Point::new(4.0, 5.0, 6.0)]), "{text}");
        }
    }

    #[test]
    fn a_doubtful_table_is_refused_at_its_line() {
        for (text, cause) in [
            ("x,y,z", "no points"),
            ("1,2\n", "line 1: there are 2 columns"),
            ("1,2,3\n1,2,5,3", "line 2: there are 4 columns"),
            ("x,y,z\n1,nan,3", "line 2: y is `nan`"),
            ("1,2,3\n#N/A,2,3", "line 2: x is `#N/A`"),
            ("x_mm,y_mm,z_mm\n1,2,3", "`x_mm` is not in metres"),
        ] {
            assert!(parse(text).unwrap_err().contains(cause), "{text}: {:?}", parse(text));
        }
    }
}

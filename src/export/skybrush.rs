//! The archive that Skybrush Studio imports: a ZIP file with one table of sampled positions for each drone.

use std::io::{self, Write};
use std::path::Path;

use flate2::write::DeflateEncoder;
use flate2::{Compression, CrcWriter};
use hplan_flight::{Curve, Curves};
use hplan_world::{InputError, write_with};

use super::file_names;

const HEADINGS: &str = "Time_msec,x_m,y_m,z_m,Red,Green,Blue";
/// hplan knows nothing of lights.
const WHITE: &str = "255,255,255";
const MAX_SAMPLES: f64 = 1e8;

// The ZIP format, as in PKWARE's APPNOTE.
const FILE_HEADER: &[u8] = b"PK\x03\x04";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const DIRECTORY_END: &[u8] = b"PK\x05\x06";
const VERSION: u16 = 20;
const DEFLATED: u16 = 8;
/// 1 January 1980, so that one flight gives one file.
const DATE: u16 = 0x21;

/// Returns a summary.
pub fn write(path: &Path, curves: &Curves, rate_hz: f64) -> Result<String, InputError> {
    let end_s = curves.iter().map(|(_, curve)| curve.end_s()).fold(0.0, f64::max);
    let (robots, last) = (curves.iter().count(), (end_s * rate_hz).ceil());
    if robots as f64 * last > MAX_SAMPLES {
        let cause = format!("it would hold more than {MAX_SAMPLES} samples; give a lower --rate");
        return Err(InputError::new(path.display(), cause));
    }
    let times_ms = || (0..=last as u32).map(|sample| (f64::from(sample) * 1e3 / rate_hz - 1e-6).ceil().abs());
    write_with(path, |file| {
        let mut archive = Archive::default();
        for (name, (_, curve)) in file_names(curves).zip(curves.iter()) {
            archive.add(file, &name, table(curve, times_ms())?.as_slice())?;
        }
        archive.finish(file)
    })?;
    Ok(format!("wrote {robots} drones, each with {} samples, to {}\n{curves}", last + 1.0, path.display()))
}

fn table(curve: &Curve, times_ms: impl Iterator<Item = f64>) -> io::Result<Vec<u8>> {
    let mut table = Vec::new();
    writeln!(table, "{HEADINGS}")?;
    for time_ms in times_ms {
        let at = curve.at(time_ms / 1e3).position;
        writeln!(table, "{time_ms},{:.4},{:.4},{:.4},{WHITE}", at.x, at.y, at.z)?;
    }
    Ok(table)
}

#[derive(Default)]
struct Archive {
    directory: Vec<u8>,
    files: usize,
    written: usize,
}

fn fitting<T: TryFrom<usize>>(number: usize) -> io::Result<T> {
    number.try_into().map_err(|_| io::Error::other("a ZIP file holds at most 65,535 drones and 4 GiB"))
}

impl Archive {
    fn add(&mut self, out: &mut impl Write, name: &str, content: &[u8]) -> io::Result<()> {
        let mut packer = CrcWriter::new(DeflateEncoder::new(Vec::new(), Compression::fast()));
        packer.write_all(content)?;
        let (crc, packed) = (packer.crc().sum(), packer.into_inner().finish()?);
        let shared = [
            [VERSION, 0, DEFLATED, 0, DATE].map(u16::to_le_bytes).concat(),
            [crc, fitting(packed.len())?, fitting(content.len())?].map(u32::to_le_bytes).concat(),
            [fitting(name.len())?, 0].map(u16::to_le_bytes).concat(),
        ]
        .concat();
        // It has no comment and no attributes, and is on the first disk.
        let offset = fitting::<u32>(self.written)?.to_le_bytes();
        self.directory.extend(
            [DIRECTORY_ENTRY, &VERSION.to_le_bytes(), &shared, &[0; 10], &offset, name.as_bytes()].concat(),
        );
        let entry = [FILE_HEADER, &shared, name.as_bytes(), &packed].concat();
        (self.files, self.written) = (self.files + 1, self.written + entry.len());
        out.write_all(&entry)
    }

    fn finish(self, out: &mut impl Write) -> io::Result<()> {
        let counts = [0, 0, fitting(self.files)?, fitting(self.files)?].map(u16::to_le_bytes).concat();
        let extent = [fitting(self.directory.len())?, fitting(self.written)?].map(u32::to_le_bytes).concat();
        out.write_all(&[&self.directory, DIRECTORY_END, &counts, &extent, &[0; 2]].concat())
    }
}

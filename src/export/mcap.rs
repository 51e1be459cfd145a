//! Writes MCAP files with the `ros2` profile: uncompressed chunks, with the indexes and the summary that
//! players seek by. The `mcap` crate would add 13 others to the build, for this much of it.

use std::collections::BTreeMap;
use std::io::{self, Write};

const MAGIC: &[u8] = b"\x89MCAP0\r\n";
const CHUNK_BYTES: usize = 1 << 20;
/// In place of a checksum, this says that there is none.
const NO_CRC: [u8; 4] = [0; 4];

#[derive(Clone, Copy)]
enum Opcode {
    Header = 0x01,
    Footer = 0x02,
    Schema = 0x03,
    Channel = 0x04,
    Message = 0x05,
    Chunk = 0x06,
    MessageIndex = 0x07,
    ChunkIndex = 0x08,
    Statistics = 0x0b,
    DataEnd = 0x0f,
}

fn record(opcode: Opcode, fields: &[&[u8]]) -> Vec<u8> {
    let length: usize = fields.iter().map(|field| field.len()).sum();
    [&[&[opcode as u8][..], &long(length)], fields].concat().concat()
}

fn long(number: usize) -> [u8; 8] {
    (number as u64).to_le_bytes()
}

/// Strings, arrays and maps all begin with their length in bytes.
fn sized(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&(bytes.as_ref().len() as u32).to_le_bytes(), bytes.as_ref()].concat()
}

fn by_channel(numbers: &BTreeMap<u16, usize>) -> Vec<u8> {
    let entry = |(channel, &number): (&u16, &usize)| [&channel.to_le_bytes()[..], &long(number)].concat();
    sized(numbers.iter().flat_map(entry).collect::<Vec<u8>>())
}

/// The messages that have not been written yet.
#[derive(Default)]
struct Chunk {
    records: Vec<u8>,
    first_ns: u64,
    /// By channel, the time and the offset of each message.
    indexes: BTreeMap<u16, Vec<u8>>,
}

/// Declare a schema before its channels, and a channel before its messages. The first message is at time 0,
/// and times never fall.
pub struct Writer<W> {
    out: W,
    written: usize,
    schemas: Vec<Vec<u8>>,
    channels: Vec<Vec<u8>>,
    chunk: Chunk,
    chunk_indexes: Vec<Vec<u8>>,
    counts: BTreeMap<u16, usize>,
    last_ns: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> io::Result<Self> {
        let (schemas, channels, chunk, chunk_indexes, counts) = Default::default();
        let mut writer =
            Self { out, written: 0, schemas, channels, chunk, chunk_indexes, counts, last_ns: 0 };
        writer.put(MAGIC)?;
        let library = concat!("hplan ", env!("CARGO_PKG_VERSION"));
        writer.put(&record(Opcode::Header, &[&sized("ros2"), &sized(library)]))?;
        Ok(writer)
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written += bytes.len();
        self.out.write_all(bytes)
    }

    pub fn schema(&mut self, name: &str, definition: &str) -> io::Result<u16> {
        // Schema 0 means none.
        let id = self.schemas.len() as u16 + 1;
        let fields = [&id.to_le_bytes()[..], &sized(name), &sized("ros2msg"), &sized(definition)];
        let schema = record(Opcode::Schema, &fields);
        self.put(&schema)?;
        self.schemas.push(schema);
        Ok(id)
    }

    /// `qos` is rosbag2's YAML, or empty for the player's default.
    pub fn channel(&mut self, schema: u16, topic: &str, qos: &str) -> io::Result<u16> {
        let id = u16::try_from(self.channels.len() + 1).map_err(|_| io::Error::other("too many topics"))?;
        let metadata = sized([sized("offered_qos_profiles"), sized(qos)].concat());
        let fields = [&id.to_le_bytes()[..], &schema.to_le_bytes(), &sized(topic), &sized("cdr"), &metadata];
        let channel = record(Opcode::Channel, &fields);
        self.put(&channel)?;
        self.channels.push(channel);
        self.counts.insert(id, 0);
        Ok(id)
    }

    pub fn message(&mut self, channel: u16, time_ns: u64, data: &[u8]) -> io::Result<()> {
        let (chunk, time) = (&mut self.chunk, time_ns.to_le_bytes());
        if chunk.records.is_empty() {
            chunk.first_ns = time_ns;
        }
        chunk.indexes.entry(channel).or_default().extend([time, long(chunk.records.len())].concat());
        let count = self.counts.entry(channel).or_default();
        let sequence = (*count as u32).to_le_bytes();
        chunk
            .records
            .extend(record(Opcode::Message, &[&channel.to_le_bytes(), &sequence, &time, &time, data]));
        (*count, self.last_ns) = (*count + 1, time_ns);
        if chunk.records.len() >= CHUNK_BYTES { self.end_chunk() } else { Ok(()) }
    }

    fn end_chunk(&mut self) -> io::Result<()> {
        let Chunk { records, first_ns, indexes } = std::mem::take(&mut self.chunk);
        let (times, size) = ([first_ns, self.last_ns].map(u64::to_le_bytes).concat(), long(records.len()));
        let (start, compression) = (self.written, sized(""));
        self.put(&record(Opcode::Chunk, &[&times, &size, &NO_CRC, &compression, &size, &records]))?;
        let (end, mut offsets) = (self.written, BTreeMap::new());
        for (channel, index) in indexes {
            offsets.insert(channel, self.written);
            self.put(&record(Opcode::MessageIndex, &[&channel.to_le_bytes(), &sized(index)]))?;
        }
        let (place, index_bytes) = ([long(start), long(end - start)].concat(), long(self.written - end));
        let fields = [&times[..], &place, &by_channel(&offsets), &index_bytes, &compression, &size, &size];
        self.chunk_indexes.push(record(Opcode::ChunkIndex, &fields));
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        if !self.chunk.records.is_empty() {
            self.end_chunk()?;
        }
        self.put(&record(Opcode::DataEnd, &[&NO_CRC]))?;
        // Channels, attachments, metadata and chunks.
        let kinds = [self.channels.len(), 0, 0, self.chunk_indexes.len()].map(|it| (it as u32).to_le_bytes());
        let statistics = record(
            Opcode::Statistics,
            &[
                &long(self.counts.values().sum()),
                &(self.schemas.len() as u16).to_le_bytes(),
                &kinds.concat(),
                &[0, self.last_ns].map(u64::to_le_bytes).concat(),
                &by_channel(&self.counts),
            ],
        );
        let footer = record(Opcode::Footer, &[&long(self.written), &long(0), &NO_CRC]);
        let summary =
            [self.schemas.concat(), self.channels.concat(), statistics, self.chunk_indexes.concat()];
        self.put(&[&summary.concat(), &footer, MAGIC].concat())
    }
}

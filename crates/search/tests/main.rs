//! Tests of the searches against exhaustive ones. Paths are judged by geometry, not conflict lists.

mod ecbs;
mod lacam;
mod lns;
mod oracle;
mod sipp;

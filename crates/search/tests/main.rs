//! Tests of the searches against exhaustive ones. Paths are judged by geometry, not conflict lists.

mod distances;
mod ecbs;
mod known;
mod lacam;
mod lanes;
mod lns;
mod lookahead;
mod mc_cbs;
mod oracle;
mod sipp;

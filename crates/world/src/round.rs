//! Round shapes as polytopes.

use std::f64::consts::{PI, TAU};

use crate::geometry::Vector;

const SIDES: u32 = 24;

/// Unit vectors at equal angles around `axis`.
pub(crate) fn circle(axis: &Vector) -> impl Iterator<Item = Vector> + use<> {
    let first = axis.cross(&Vector::ith(axis.iamin(), 1.0)).normalize();
    let second = axis.cross(&first).normalize();
    (0..SIDES)
        .map(|side| TAU * f64::from(side) / f64::from(SIDES))
        .map(move |a| first * a.cos() + second * a.sin())
}

/// Unit vectors in all directions.
pub(crate) fn globe() -> impl Iterator<Item = Vector> {
    let parallels = (1..SIDES / 2).map(|parallel| TAU * f64::from(parallel) / f64::from(SIDES));
    let parallel = |a: f64| circle(&Vector::z()).map(move |spoke| spoke * a.sin() + Vector::z() * a.cos());
    parallels.flat_map(parallel).chain([Vector::z(), -Vector::z()])
}

/// Scaled by this, the hull of a [`circle`] or of the [`globe`] holds the round shape.
pub(crate) fn circumscribing() -> f64 {
    (PI / f64::from(SIDES)).cos().powi(-2)
}

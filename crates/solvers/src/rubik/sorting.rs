//! From one balanced configuration to another: RTH3D, and RTH2D in each of its planes.

use hplan_search::{Budget, Failure, Rng};
use hplan_world::Vertex;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::Move;
use super::highway::{Trip, shuffle};
use super::matching::{Item, Row, deal};
use super::table::{Slot, Table};
use crate::options::Matching;

/// A slot in a plane.
#[derive(Clone, Copy)]
struct Seat {
    slot: usize,
    plane: usize,
}

/// What fills one seat at the start and one at the end: a robot, or a virtual one.
#[derive(Clone, Copy)]
struct Token {
    robot: Option<u32>,
    seats: [Seat; 2],
}

pub(super) struct Sorter<'a> {
    table: &'a Table<'a>,
    slots: Vec<Slot>,
    matching: Matching,
    /// By vertex of the roadmap.
    seat_at: Vec<Option<Seat>>,
}

impl<'a> Sorter<'a> {
    pub(super) fn new(table: &'a Table, vertices: usize, matching: Matching) -> Self {
        let (slots, mut seat_at): (Vec<Slot>, _) = (table.slots().collect(), vec![None; vertices]);
        for plane in 0..table.length(2) {
            for (slot, &Slot { upright, .. }) in slots.iter().enumerate() {
                seat_at[table.vertex(upright, plane) as usize] = Some(Seat { slot, plane });
            }
        }
        Self { table, slots, matching, seat_at }
    }

    /// For each vertex of the roadmap, whether a balanced configuration may use it.
    pub(super) fn is_slot(&self) -> Vec<bool> {
        self.seat_at.iter().map(Option::is_some).collect()
    }

    /// The moves that take each robot from its vertex in one configuration to that in the other.
    pub(super) fn sort(
        &self,
        configurations: [&[Vertex]; 2],
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Result<Vec<Vec<Move>>, Failure> {
        let tokens = self.tokens(configurations, rng);
        let item = |token: &Token| Item {
            columns: token.seats.map(|seat| seat.slot as u32),
            position: token.robot.map(|_| token.seats[0].plane),
        };
        let shares = &vec![1; self.slots.len()];
        let rows: Vec<Row> =
            (0..self.table.length(2)).map(|position| Row { position, shares, is_narrow: false }).collect();
        let dealt = deal(&tokens.iter().map(item).collect::<Vec<_>>(), &rows, self.matching, budget)?;
        let planes: Vec<Vec<Token>> =
            dealt.iter().map(|row| row.iter().map(|&i| tokens[i]).collect()).collect();
        let within = (planes.par_iter().enumerate())
            .map_with(budget.clone(), |budget, (plane, tokens)| self.sort_plane(plane, tokens, budget))
            .collect::<Result<Vec<_>, _>>()?;
        Ok([self.change_planes(&planes, 0), within, self.change_planes(&planes, 1)]
            .into_iter()
            .flatten()
            .collect())
    }

    fn tokens(&self, configurations: [&[Vertex]; 2], rng: &mut Rng) -> Vec<Token> {
        let [starts, mut ends] = configurations.map(|vertices| {
            let mut free = self.seat_at.clone();
            let take = |&vertex: &Vertex| free[vertex as usize].take().expect("each robot has its own slot");
            let mut seats: Vec<Seat> = vertices.iter().map(take).collect();
            seats.extend(free.into_iter().flatten());
            seats
        });
        let robots = configurations[0].len();
        ends[robots..].shuffle(rng);
        let token = |(index, seats): (usize, (Seat, Seat))| Token {
            robot: (index < robots).then_some(index as u32),
            seats: seats.into(),
        };
        starts.into_iter().zip(ends).enumerate().map(token).collect()
    }

    /// The shuffle along the third axis: into `planes` at end 0, and out of them at end 1.
    fn change_planes(&self, planes: &[Vec<Token>], end: usize) -> Vec<Vec<Move>> {
        let mut sheets = vec![Vec::new(); self.table.length(1)];
        for (plane, tokens) in planes.iter().enumerate() {
            for (robot, seat) in tokens.iter().filter_map(|token| Some((token.robot?, token.seats[end]))) {
                let Slot { cell: [band, _], upright: [_, sheet], .. } = self.slots[seat.slot];
                let (from, to) = if end == 0 { (seat.plane, plane) } else { (plane, seat.plane) };
                sheets[sheet].push(Trip { robot, band, from, to });
            }
        }
        let moves = |(sheet, trips): (usize, Vec<Trip>)| {
            let (mut moves, vertex) = (Vec::new(), |across, plane| self.table.vertex([across, sheet], plane));
            shuffle(&self.table.bands[0], planes.len(), trips.into_iter(), vertex, &mut moves);
            moves
        };
        sheets.into_par_iter().enumerate().map(moves).collect()
    }

    /// RTH2D: a shuffle along the second axis, one along the first, and one along the second again.
    fn sort_plane(&self, plane: usize, tokens: &[Token], budget: &mut Budget) -> Result<Vec<Move>, Failure> {
        let (table, mut moves) = (self.table, Vec::new());
        let mut journeys: Vec<(u32, [Slot; 4])> = Vec::new();
        for (row, members) in self.deal_plane(tokens, budget)?.into_iter().enumerate() {
            let real = members.iter().filter_map(|&index| Some((tokens[index].robot?, tokens[index].seats)));
            let (robots, ends): (Vec<u32>, Vec<[Slot; 2]>) =
                real.map(|(robot, seats)| (robot, seats.map(|seat| self.slots[seat.slot]))).unzip();
            let [before, after] =
                [0, 1].map(|end| self.seat_in_row(row, ends.iter().map(|slots| slots[end])));
            journeys.extend(
                (0..robots.len()).map(|i| (robots[i], [ends[i][0], before[i], after[i], ends[i][1]])),
            );
        }
        for leg in 0..3 {
            // The middle leg runs along the first axis, between turned slots.
            let (across, along) = (leg % 2, 1 - leg % 2);
            let position = |slot: &Slot| if leg == 1 { slot.turned[along] } else { slot.upright[along] };
            let trips = journeys.iter().map(|(robot, slots)| Trip {
                robot: *robot,
                band: slots[leg].cell[across],
                from: position(&slots[leg]),
                to: position(&slots[leg + 1]),
            });
            let vertex = |a, b| table.vertex(if leg == 1 { [b, a] } else { [a, b] }, plane);
            shuffle(&table.bands[across], table.length(along), trips, vertex, &mut moves);
            for &(robot, slots) in journeys.iter().filter(|_| leg < 2) {
                let Slot { upright, turned, .. } = slots[leg + 1];
                let way = [[turned[0], upright[1]], if leg == 0 { turned } else { upright }];
                let way = way.into_iter().filter(|_| upright != turned);
                moves.extend(way.map(|site| Move { robot, to: table.vertex(site, plane) }));
            }
        }
        moves.shrink_to_fit();
        Ok(moves)
    }

    /// The tokens that are to cross the plane in each band of the second axis.
    fn deal_plane(&self, tokens: &[Token], budget: &mut Budget) -> Result<Vec<Vec<usize>>, Failure> {
        let [columns, bands] = &self.table.bands;
        let item = |token: &Token| Item {
            columns: token.seats.map(|seat| self.slots[seat.slot].cell[0] as u32),
            position: token.robot.map(|_| self.slots[token.seats[0].slot].upright[1]),
        };
        let shares =
            |row| (0..columns.len()).map(|column| self.table.cell([column, row]).count() as u32).collect();
        let shares: Vec<Vec<u32>> = (0..bands.len()).map(shares).collect();
        let rows = bands.iter().zip(&shares);
        let rows = rows.map(|(band, shares)| Row { position: band.line, shares, is_narrow: band.is_guest() });
        deal(&tokens.iter().map(item).collect::<Vec<_>>(), &rows.collect::<Vec<_>>(), self.matching, budget)
    }

    /// For each of `homes`, a slot of its own in the same column in `row`: that very one if it can.
    fn seat_in_row(&self, row: usize, homes: impl Iterator<Item = Slot> + Clone) -> Vec<Slot> {
        let cells = (0..self.table.bands[0].len()).map(|column| self.table.cell([column, row]).collect());
        let mut free: Vec<Vec<Slot>> = cells.collect();
        homes.clone().for_each(|home| free[home.cell[0]].retain(|slot| slot.upright != home.upright));
        let seat = |home: Slot| {
            let free = &mut free[home.cell[0]];
            free.sort_by_key(|slot| std::cmp::Reverse(slot.upright[1].abs_diff(home.upright[1])));
            if home.cell[1] == row { home } else { free.pop().expect("a row takes only its share") }
        };
        homes.map(seat).collect()
    }
}

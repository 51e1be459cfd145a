//! Cells that are planned as one, by one of them, until the robots stuck there are through.

use std::collections::BTreeMap;

use hplan_cells::Cell;

use super::RobotId;

#[derive(Debug, Default)]
struct Joint {
    cells: Vec<Cell>,
    /// The robots for whose sake the cells were joined.
    witnesses: Vec<RobotId>,
}

#[derive(Debug)]
pub(super) struct Regions {
    lead_of: Vec<Cell>,
    joints: BTreeMap<Cell, Joint>,
}

impl Regions {
    pub(super) fn new(cells: u32) -> Self {
        Self { lead_of: (0..cells).collect(), joints: BTreeMap::new() }
    }

    /// The cell that plans for `cell`.
    pub(super) fn lead_of(&self, cell: Cell) -> Cell {
        self.lead_of[cell as usize]
    }

    /// The cells that `lead` plans for, in order; none unless they are joined.
    pub(super) fn joined(&self, lead: Cell) -> &[Cell] {
        self.joints.get(&lead).map_or(&[], |joint| &joint.cells)
    }

    /// The same, or else `lead` alone.
    pub(super) fn cells_of(&self, lead: Cell) -> impl Iterator<Item = Cell> + Clone {
        let joined = self.joined(lead);
        joined.iter().copied().chain(joined.is_empty().then_some(lead))
    }

    /// Joins `cells`, with all that they are joined to already. With no witness, that is for one round.
    pub(super) fn join(&mut self, cells: &[Cell], witness: Option<RobotId>) {
        let mut all = Joint { cells: cells.to_vec(), witnesses: Vec::from_iter(witness) };
        for joint in cells.iter().filter_map(|&cell| self.joints.remove(&self.lead_of[cell as usize])) {
            all.cells.extend(joint.cells);
            all.witnesses.extend(joint.witnesses);
        }
        for list in [&mut all.cells, &mut all.witnesses] {
            list.sort_unstable();
            list.dedup();
        }
        let Some(&lead) = all.cells.first() else { return };
        all.cells.iter().for_each(|&cell| self.lead_of[cell as usize] = lead);
        self.joints.insert(lead, all);
    }

    /// Replaces each slow lead by the lowest cell of its group that is not, if there is one. It
    /// would hold up the robots of all the others.
    pub(super) fn replace_slow_leads(&mut self, is_slow: impl Fn(Cell) -> bool) {
        for (old, joint) in std::mem::take(&mut self.joints) {
            let lead = [old].iter().chain(&joint.cells).copied().find(|&cell| !is_slow(cell)).unwrap_or(old);
            joint.cells.iter().for_each(|&cell| self.lead_of[cell as usize] = lead);
            self.joints.insert(lead, joint);
        }
    }

    /// Parts the cells of each group in which no witness still needs them.
    pub(super) fn part(&mut self, needs: impl Fn(RobotId, Cell) -> bool) {
        self.joints.retain(|&lead, joint| {
            joint.witnesses.retain(|&witness| needs(witness, lead));
            if joint.witnesses.is_empty() {
                joint.cells.iter().for_each(|&cell| self.lead_of[cell as usize] = cell);
            }
            !joint.witnesses.is_empty()
        });
    }
}

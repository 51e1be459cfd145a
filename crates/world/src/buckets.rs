//! A priority queue for small whole numbers.

/// Hands out the entry with the lowest priority, and of those the latest.
#[derive(Clone)]
pub struct Buckets<T> {
    stacks: Vec<Vec<T>>,
    /// Only priorities in this range have entries.
    lowest: usize,
    end: usize,
}

impl<T> Default for Buckets<T> {
    fn default() -> Self {
        Self { stacks: Vec::new(), lowest: usize::MAX, end: 0 }
    }
}

impl<T> Buckets<T> {
    /// Adds an entry. Memory grows with the highest priority.
    #[inline]
    pub fn push(&mut self, priority: u32, entry: T) {
        let priority = priority as usize;
        if priority >= self.stacks.len() {
            self.stacks.resize_with(priority + 1, Vec::new);
        }
        self.stacks[priority].push(entry);
        (self.lowest, self.end) = (self.lowest.min(priority), self.end.max(priority + 1));
    }

    /// Takes the next entry, with its priority.
    #[inline]
    pub fn pop(&mut self) -> Option<(u32, T)> {
        while self.lowest < self.end {
            if let Some(entry) = self.stacks[self.lowest].pop() {
                return Some((self.lowest as u32, entry));
            }
            self.lowest += 1;
        }
        None
    }

    /// Empties the queue, and keeps its memory.
    pub fn clear(&mut self) {
        self.stacks.iter_mut().take(self.end).skip(self.lowest).for_each(Vec::clear);
        (self.lowest, self.end) = (usize::MAX, 0);
    }
}

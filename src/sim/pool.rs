//! Numbered records whose memory is used again, so that a running simulation does not allocate.

use std::ops::{Index, IndexMut};

#[derive(Debug, Default)]
pub struct Pool<T> {
    items: Vec<T>,
    free: Vec<usize>,
    /// The records from this number on have not been taken since the last clearing.
    handed_out: usize,
}

impl<T: Default> Pool<T> {
    /// The number of a free record, which may still hold its last contents. The numbers depend only
    /// on the calls since [`Self::clear`].
    pub fn take(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.handed_out += 1;
            if self.items.len() < self.handed_out {
                self.items.push(T::default());
            }
            self.handed_out - 1
        })
    }

    /// No record has a number this high.
    pub fn numbers(&self) -> usize {
        self.items.len()
    }

    pub fn give_back(&mut self, number: usize) {
        self.free.push(number);
    }

    pub fn clear(&mut self) {
        self.free.clear();
        self.handed_out = 0;
    }
}

impl<T> Index<usize> for Pool<T> {
    type Output = T;
    fn index(&self, number: usize) -> &T {
        &self.items[number]
    }
}

impl<T> IndexMut<usize> for Pool<T> {
    fn index_mut(&mut self, number: usize) -> &mut T {
        &mut self.items[number]
    }
}

/// Empties a vector of borrowed items and keeps its memory for items of another lifetime.
pub fn recycle<A, B>(mut items: Vec<A>) -> Vec<B> {
    items.clear();
    // Collecting in place reuses the allocation when the two types have one layout.
    items.into_iter().filter_map(|_| None).collect()
}

//! Union by size, with path halving (Tarjan and van Leeuwen, 1984).

/// Numbered items in sets, which can be joined.
pub struct DisjointSets {
    parents: Vec<u32>,
    sizes: Vec<u32>,
}

impl DisjointSets {
    /// Each item alone.
    pub fn new(items: usize) -> Self {
        Self {
            parents: (0..items as u32).collect(),
            sizes: vec![1; items],
        }
    }

    /// The item that stands for this one's set.
    #[inline]
    pub fn root(&mut self, mut item: u32) -> u32 {
        while self.parent(item) != item {
            self.parents[item as usize] = self.parent(self.parent(item));
            item = self.parent(item);
        }
        item
    }

    /// Points an item straight at its root, which is then its [`parent`](Self::parent).
    #[inline]
    pub fn flatten(&mut self, item: u32) {
        self.parents[item as usize] = self.root(item);
    }

    /// The next item on the way to its root.
    #[inline]
    pub fn parent(&self, item: u32) -> u32 {
        self.parents[item as usize]
    }

    /// The number of items in a root's set.
    #[inline]
    pub fn size(&self, root: u32) -> usize {
        self.sizes[root as usize] as usize
    }

    /// Joins two different roots, and returns the one that stays a root.
    #[inline]
    pub fn join(&mut self, mut roots: [u32; 2]) -> u32 {
        if self.size(roots[0]) < self.size(roots[1]) {
            roots.reverse();
        }
        self.parents[roots[1] as usize] = roots[0];
        self.sizes[roots[0] as usize] += self.sizes[roots[1] as usize];
        roots[0]
    }
}

//! The exact diameter, from few searches.
//!
//! A vertex's *eccentricity* is its greatest distance to another. A search from one vertex bounds
//! those of all others (Takes and Kosters, 2011), and a path longer than the longest yet found has
//! an end far from the most central vertex (Crescenzi and others, 2013). Searches go on until no
//! vertex can be that end. Most graphs need a handful, but a ring needs one from half of its
//! vertices.

use std::cmp::Reverse;

use clusternor_core::Result;

use super::searches::{ManySearches, Search};
use crate::Graph;
use crate::structure::Adjacency;

/// What is known of a graph's diameter. The two are equal unless a limit ended the searches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diameter {
    /// The greatest distance that was found.
    pub at_least: usize,
    /// No distance is greater.
    pub at_most: usize,
}

/// Bounds on a vertex's eccentricity, and its distance from the most central source so far.
#[derive(Clone, Copy)]
struct Bounds {
    lower: u32,
    upper: u32,
    from_center: u32,
}

struct Finder<'a> {
    lists: Adjacency<'a>,
    search: Search<'a>,
    many: Option<ManySearches<'a>>,
    bounds: Vec<Bounds>,
    /// The eccentricity of the most central source in this component.
    radius: u32,
    longest: u32,
    searches_left: usize,
}

impl Finder<'_> {
    /// Searches the component of `hub`, and returns an upper bound on its diameter.
    fn bound_component(&mut self, hub: u32) -> Result<u32> {
        self.radius = u32::MAX;
        self.search_from(hub)?;
        let component = self.search.reached().to_vec();
        let mut ends = self.possible_ends(&component);
        let mut is_stalled = false;
        while !ends.is_empty() && self.searches_left > 0 {
            let before = ends.len();
            let remoteness = |&vertex: &u32| {
                let bounds = self.bounds[vertex as usize];
                (bounds.upper, bounds.from_center, vertex)
            };
            if is_stalled {
                let count = before.min(ManySearches::MOST_SOURCES.min(self.searches_left));
                ends.select_nth_unstable_by_key(before - count, remoteness);
                self.search_from_all(&ends[before - count..], &component)?;
            } else if let Some(outermost) = ends.iter().copied().max_by_key(remoteness) {
                // An outer source raises the longest path, and an inner one lowers the bounds.
                self.search_from(outermost)?;
                if self.searches_left > 0
                    && !self.possible_ends(&component).is_empty()
                    && let Some(innermost) = self.innermost(&component)
                {
                    self.search_from(innermost)?;
                }
            }
            // From the whole component, since a new center can bring a vertex back.
            ends = self.possible_ends(&component);
            is_stalled = !is_stalled && 8 * ends.len() > 7 * before;
        }
        let uppers = ends.iter().map(|&end| self.bounds[end as usize].upper);
        Ok(uppers.max().unwrap_or(self.longest))
    }

    /// The vertices that may be the outer end of a longer path than any found.
    fn possible_ends(&self, component: &[u32]) -> Vec<u32> {
        let is_possible = |&end: &u32| {
            let bounds = self.bounds[end as usize];
            bounds.upper > self.longest && bounds.from_center > self.longest / 2
        };
        component.iter().copied().filter(is_possible).collect()
    }

    /// The most central, by its bounds, of the vertices whose eccentricity is not known.
    fn innermost(&self, component: &[u32]) -> Option<u32> {
        let mut best: Option<(u32, Reverse<usize>, u32)> = None;
        for &vertex in component {
            let Bounds { lower, upper, .. } = self.bounds[vertex as usize];
            if lower < upper && best.is_none_or(|(least, ..)| lower <= least) {
                let this = (lower, Reverse(self.lists.degree(vertex as usize)), vertex);
                best = Some(best.map_or(this, |best| this.min(best)));
            }
        }
        best.map(|(.., vertex)| vertex)
    }

    fn search_from(&mut self, source: u32) -> Result<()> {
        let eccentricity = self.search.from(source)?;
        let is_center = eccentricity < self.radius;
        self.radius = self.radius.min(eccentricity);
        self.longest = self.longest.max(eccentricity);
        self.searches_left -= 1;
        let tighten = |vertex: usize, bounds: &mut Bounds| {
            let depth = self.search.depth(vertex);
            if depth <= eccentricity {
                bounds.lower = bounds.lower.max(depth).max(eccentricity - depth);
                bounds.upper = bounds.upper.min(eccentricity.saturating_add(depth));
                if is_center {
                    bounds.from_center = depth;
                }
            }
        };
        if 8 * self.search.reached().len() < self.bounds.len() {
            for &vertex in self.search.reached() {
                tighten(vertex as usize, &mut self.bounds[vertex as usize]);
            }
        } else {
            self.lists.update(&mut self.bounds, |block, bounds| {
                let vertices = block.vertices.zip(bounds);
                vertices.for_each(|(vertex, bounds)| tighten(vertex, bounds));
            })?;
        }
        Ok(())
    }

    fn search_from_all(&mut self, sources: &[u32], component: &[u32]) -> Result<()> {
        let many = self
            .many
            .get_or_insert_with(|| ManySearches::new(self.lists));
        let greatest = many.greatest_depth(sources, component)?;
        self.longest = self.longest.max(greatest);
        self.searches_left -= sources.len();
        for &source in sources {
            let upper = &mut self.bounds[source as usize].upper;
            *upper = greatest.min(*upper);
        }
        Ok(())
    }
}

impl Graph {
    /// The most edges on any shortest path, in any component. Directions and weights are ignored.
    pub fn diameter(&self) -> Result<usize> {
        Ok(self.diameter_within(usize::MAX)?.at_least)
    }

    /// Bounds on the [`diameter`](Self::diameter), from searches from at most so many vertices.
    pub fn diameter_within(&self, searches: usize) -> Result<Diameter> {
        let lists = self.undirected()?;
        let components = self.components()?;
        let mut hubs = vec![(0, 0); components.sizes.len()];
        for (vertex, &label) in components.labels.iter().enumerate() {
            let hub = &mut hubs[label as usize];
            *hub = (lists.degree(vertex) as u32, vertex as u32).max(*hub);
        }
        let unknown = Bounds {
            lower: 0,
            upper: u32::MAX,
            from_center: u32::MAX,
        };
        let mut finder = Finder {
            lists,
            search: Search::new(lists),
            many: None,
            bounds: vec![unknown; self.vertices()],
            radius: u32::MAX,
            longest: 0,
            searches_left: searches,
        };
        self.drive(|| {
            let mut at_most = 0;
            for (&size, (degree, hub)) in components.sizes.iter().zip(hubs) {
                // A shortest path has at most three vertices among the hub and its neighbors.
                let by_size = (size - 1).min(size + 1 - degree as usize) as u32;
                let bound = if by_size > finder.longest && finder.searches_left > 0 {
                    by_size.min(finder.bound_component(hub)?)
                } else {
                    by_size
                };
                at_most = at_most.max(bound);
            }
            Ok(Diameter {
                at_least: finder.longest as usize,
                at_most: at_most.max(finder.longest) as usize,
            })
        })
    }
}

//! Makes one vertex of each group. The edges within a group are left out, since they move with it.

use clusternor_core::Result;

use super::level::Level;
use crate::structure::{Lists, Run, cut_evenly};

pub(super) struct Contracted {
    pub(super) lists: Lists,
    pub(super) sizes: Vec<i64>,
}

/// `groups` numbers each vertex's, from 0 to below `count`.
pub(super) fn contract(level: &Level<'_>, groups: &[u32], count: usize) -> Result<Contracted> {
    let mut sizes = vec![0; count];
    let mut members_before = vec![0; count + 1];
    let mut arcs_before = vec![0; count + 1];
    for (vertex, &group) in groups.iter().enumerate() {
        sizes[group as usize] += level.sizes[vertex];
        members_before[group as usize + 1] += 1;
        arcs_before[group as usize + 1] += level.lists.degree(vertex);
    }
    for group in 0..count {
        members_before[group + 1] += members_before[group];
        arcs_before[group + 1] += arcs_before[group];
    }
    let mut members = vec![0; groups.len()];
    let mut places = members_before.clone();
    for (vertex, &group) in groups.iter().enumerate() {
        members[places[group as usize]] = vertex as u32;
        places[group as usize] += 1;
    }

    let tasks = cut_evenly(&arcs_before);
    let runs = level.lists.run_tasks(tasks, |worker, own_groups| {
        let mut table = level.measure.table(worker);
        let mut run = Run::default();
        for group in own_groups {
            for &member in &members[members_before[group]..members_before[group + 1]] {
                for (neighbor, weight) in level.arcs(level.lists.of(member as usize)) {
                    table.add(groups[neighbor], weight);
                }
            }
            table.drain(|other, weight, _| {
                if other as usize != group {
                    run.targets.push(other);
                    run.weights.push(weight as f64);
                }
            });
            run.end_list();
        }
        run
    })?;
    Ok(Contracted {
        lists: Lists::joined(runs),
        sizes,
    })
}

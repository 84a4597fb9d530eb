//! Asks Linux on which NUMA node each worker's rows lie, and shows where the schedules find their
//! tasks.
//!
//! It fails if any worker has under 95% of its rows on its own node. It needs at least two nodes.

#[cfg(target_os = "linux")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    linux::check()
}

#[cfg(not(target_os = "linux"))]
fn main() -> Result<(), &'static str> {
    Err("only Linux tells where pages lie")
}

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::BTreeMap;
    use std::error::Error;

    use clusternor::framework::{Algorithm, Key, Values};
    use clusternor::ndarray::Array2;
    use clusternor::{Dtype, Engine, Init, Input, KMeans, ReadOptions, Schedule};

    const DIMS: usize = 16;
    const ROWS_A_WORKER: usize = 1 << 20;
    const LEAST_SHARE: f64 = 0.95;

    /// A worker's node, and the share of its rows' pages that lie there.
    type Placement = (u32, f64);

    pub fn check() -> Result<(), Box<dyn Error>> {
        // Under this schedule a worker sees its own blocks and no others.
        let engine = Engine::builder().schedule(Schedule::Static).build()?;
        let rows = Array2::from_elem((engine.threads() * ROWS_A_WORKER, DIMS), 1f32);
        let file = tempfile::NamedTempFile::new()?;
        let mut options = ReadOptions::default();
        std::fs::write(
            &file,
            bytemuck::cast_slice(rows.as_slice().ok_or("the rows are not contiguous")?),
        )?;
        options.raw = Some((DIMS, Dtype::F32));

        let loaded = placements(&engine, Input::files([file.path()], options))?;
        let borrowed = placements(&engine, Input::from(&rows))?;
        println!(
            "| Worker | Node | Local, loaded from a file | Local, in the caller's array \
             |\n|---|---|---|---|"
        );
        for (worker, ((node, loaded), (_, borrowed))) in loaded.iter().zip(&borrowed).enumerate() {
            println!(
                "| {worker} | {node} | {:.1}% | {:.1}% |",
                100.0 * loaded,
                100.0 * borrowed
            );
        }
        print_task_shares()?;
        if loaded.iter().all(|&(node, _)| node == loaded[0].0) {
            return Err("all workers are on one node".into());
        }
        if loaded.iter().any(|&(_, share)| share < LEAST_SHARE) {
            return Err("some worker's rows lie on another node".into());
        }
        Ok(())
    }

    fn placements(engine: &Engine, input: Input<'_>) -> clusternor::Result<Vec<Placement>> {
        let (blocks, _) = engine.run(&engine.open(input)?, |job| {
            job.scan(BTreeMap::new, |block, blocks| {
                let worker = std::thread::current().name().map(String::from);
                let node = kernel::current_node();
                let Values::F32(values) = block.values() else {
                    unreachable!("the rows are f32")
                };
                let nodes = kernel::nodes_of_pages(values);
                let local = nodes.iter().filter(|&&found| found == node as i32).count();
                blocks.insert(
                    block.index,
                    (worker, node, local as f64 / nodes.len() as f64),
                );
            })
        })?;
        let blocks = Vec::from_iter(blocks.into_values());
        let by_worker = blocks.chunk_by(|a, b| a.0 == b.0);
        Ok(by_worker
            .map(|own| {
                (
                    own[0].1,
                    own.iter().map(|block| block.2).sum::<f64>() / own.len() as f64,
                )
            })
            .collect())
    }

    /// k-means on rows whose first quarter is noise. Bounds prune the rest, so the work is skewed.
    fn print_task_shares() -> clusternor::Result<()> {
        const ROWS: usize = 1 << 16;
        const K: usize = 64;
        let value = |(row, column): (usize, usize)| match row < ROWS / 4 {
            true => Key::new(0).at(row).uniform(column) as f32,
            false => 10.0,
        };
        let rows = Array2::from_shape_fn((ROWS, DIMS), value);
        let start = Array2::from_shape_fn((K, DIMS), |(center, column)| {
            rows[[center * ROWS / 4 / (K - 1), column]].into()
        });
        let kmeans = KMeans::new(K)
            .init(Init::Centers(start))
            .max_iter(20)
            .tol(0.0);
        println!("\n| Schedule | Own | Same node | Remote |\n|---|---|---|---|");
        for schedule in [Schedule::Priority, Schedule::Static, Schedule::Fifo] {
            let engine = Engine::builder().schedule(schedule).build()?;
            let tasks = engine
                .run(&engine.open(&rows)?, |job| kmeans.fit_job(job))?
                .1
                .tasks;
            let all = (tasks.own + tasks.same_node + tasks.remote) as f64;
            let [own, near, remote] =
                [tasks.own, tasks.same_node, tasks.remote].map(|count| 100.0 * count as f64 / all);
            println!("| {schedule:?} | {own:.0}% | {near:.0}% | {remote:.0}% |");
        }
        Ok(())
    }

    #[allow(unsafe_code)]
    mod kernel {
        use std::ptr::null;

        pub fn current_node() -> u32 {
            let mut node = 0u32;
            // SAFETY: getcpu(2) writes one unsigned int to `node`, and takes null for the other
            // two.
            let status = unsafe {
                libc::syscall(libc::SYS_getcpu, null::<u32>(), &raw mut node, null::<u8>())
            };
            assert_eq!(status, 0, "getcpu: {}", std::io::Error::last_os_error());
            node
        }

        /// The node of each 4 KiB, or a negated error number.
        pub fn nodes_of_pages(values: &[f32]) -> Vec<i32> {
            let pages: Vec<*const f32> = values.chunks(1024).map(<[f32]>::as_ptr).collect();
            let mut nodes = vec![-1; pages.len()];
            // SAFETY: with no target nodes, move_pages(2) moves nothing, and writes one int to
            // `nodes` for each page.
            let status = unsafe {
                libc::syscall(
                    libc::SYS_move_pages,
                    0,
                    pages.len(),
                    pages.as_ptr(),
                    null::<i32>(),
                    nodes.as_mut_ptr(),
                    0,
                )
            };
            assert_eq!(status, 0, "move_pages: {}", std::io::Error::last_os_error());
            nodes
        }
    }
}

//! How k-means' work divides among workers: its blocks, and the share of an iteration that only one
//! worker can do.
//!
//! `cargo run --release --example many_cores -- rows.npy 100`

use std::sync::{Arc, Mutex};
use std::time::Instant;

use clusternor::framework::Algorithm;
use clusternor::{Engine, Error, Init, KMeans, Result};

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let (Some(file), Some(Ok(k))) = (args.first(), args.get(1).map(|k| k.parse())) else {
        return Err(Error::Parameter(
            "give a file and a number of clusters".into(),
        ));
    };
    let times = Arc::new(Mutex::new(Vec::new()));
    let noted = Arc::clone(&times);
    let engine = Engine::builder()
        .threads(1)
        .observer(move |progress| {
            noted
                .lock()
                .unwrap()
                .push((Instant::now(), progress.parallel_time))
        })
        .build()?;
    let kmeans = KMeans::new(k).init(Init::Forgy).tol(0.0).max_iter(30);
    let data = engine.open(file.as_str())?;
    let (blocks, _) = engine.run(&data, |job| {
        kmeans.fit_job(job).map(|_| job.layout().blocks())
    })?;

    let times = times.lock().unwrap();
    let [first, .., last] = times[..] else {
        return Err(Error::Data("the fit ended in one iteration".into()));
    };
    let parallel_share = (last.1 - first.1).div_duration_f64(last.0 - first.0);
    println!(
        "{}",
        serde_json::json!({ "blocks": blocks, "serial_share": 1.0 - parallel_share })
    );
    Ok(())
}

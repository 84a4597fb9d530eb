//! The columns that stand out in each cluster or topic.

use crate::ModelFile;
use crate::text::top;

const TOP_WORDS: usize = 10;

/// The columns in which a center is greatest, and above zero, greatest first.
pub(crate) fn of_cluster(file: &ModelFile, cluster: usize) -> Vec<usize> {
    let centers = file.model.centers();
    let center = centers.row(cluster);
    let mut columns = top(center.len(), TOP_WORDS, |column| center[column]);
    columns.retain(|&column| center[column] > 0.0);
    columns
}

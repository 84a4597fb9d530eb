//! The two custom algorithms in `examples/`.
#![allow(clippy::duplicate_mod, dead_code, reason = "each example is a whole program, with its own `main`")]

#[path = "../../examples/gaussian_mixture.rs"]
pub mod gaussian_mixture;
#[path = "../../examples/widest_cut.rs"]
pub mod widest_cut;

use clusternor::Input;
use ndarray::{Array1, Array2, Axis};

use self::gaussian_mixture::GaussianMixture;
use self::widest_cut::WidestCut;
use crate::support::{assert_close, data, threads};

#[test]
fn a_step_of_the_mixture_is_a_plain_step_of_em() {
    let rows = data::blobs(1500, 3, 4, 2.0, 1) * ndarray::array![1.0, 3.0, 0.5];
    let (weights, repeats) = data::weights_and_repeats(&rows);
    let [before, after] = [3, 4].map(|max_iter| {
        threads(2).fit(&GaussianMixture { k: 4, max_iter }, Input::from(&rows).weights(&weights)).unwrap()
    });
    let densities = Array2::from_shape_fn((repeats.nrows(), 4), |(row, component)| {
        let one = &before.components[component];
        let density = |column: usize| {
            (-(repeats[[row, column]] - one.mean[column]).powi(2) / (2.0 * one.variance[column])).exp()
                / (std::f64::consts::TAU * one.variance[column]).sqrt()
        };
        one.share * (0..3).map(density).product::<f64>()
    });
    assert_close(after.log_likelihood, densities.sum_axis(Axis(1)).ln().mean().unwrap(), 1e-12);
    for (component, densities_of_one) in after.components.iter().zip(densities.columns()) {
        let shares: Array1<f64> = &densities_of_one / &densities.sum_axis(Axis(1));
        let mean = shares.dot(&repeats) / shares.sum();
        let variance = shares.dot(&(&repeats - &mean).pow2()) / shares.sum();
        assert_close(component.share, shares.mean().unwrap(), 1e-10);
        component
            .mean
            .iter()
            .chain(&component.variance)
            .zip(mean.iter().chain(&variance))
            .for_each(|(&a, &b)| assert_close(a, b, 1e-9));
    }
}

#[test]
fn each_cut_is_at_the_mean_of_its_rows_widest_column() {
    let rows = data::blobs(3000, 4, 9, 3.0, 2);
    let (cuts, mut members) =
        (threads(2).fit(&WidestCut { k: 11 }, &rows).unwrap().cuts, vec![Vec::from_iter(0..3000); 21]);
    assert_eq!(cuts.len(), 21);
    for (id, cut) in cuts.iter().enumerate().filter_map(|(id, cut)| Some((id, (*cut)?))) {
        let own = rows.select(Axis(0), &members[id]);
        assert_eq!(cut.column, crate::support::reference::least(-own.var_axis(Axis(0), 0.0)));
        assert_close(cut.at, own.column(cut.column).mean().unwrap(), 1e-12);
        let first = cut.first_child as usize;
        (members[first], members[first + 1]) = members[id].iter().partition(|&&row| rows[[row, cut.column]] <= cut.at);
    }
    assert_eq!(threads(2).fit(&WidestCut { k: 5 }, &Array2::from_elem((99, 2), 0.1)).unwrap().cuts, [None]);
}

#[test]
fn both_give_one_answer() {
    let (rows, mixture, cut) =
        (data::blobs(5000, 3, 4, 2.0, 3), GaussianMixture { k: 4, max_iter: 5 }, WidestCut { k: 7 });
    let expected = (threads(1).fit(&mixture, &rows).unwrap(), threads(1).fit(&cut, &rows).unwrap());
    for (name, engine) in crate::one_answer::engines() {
        assert_eq!((engine.fit(&mixture, &rows).unwrap(), engine.fit(&cut, &rows).unwrap()), expected, "{name}");
    }
}

//! The native half of the R package: hands rows and parameters to the library, and results back.
//!
//! Each routine takes one named list and returns another. `../init.c` registers them, and the R
//! code has checked their arguments.

mod algorithms;
mod centers;
mod columns;
mod graph;
mod interrupt;
mod messages;
mod reply;
mod request;
mod rows;
mod running;
mod shapes;
mod squares;

use savvy::{ListSexp, Sexp, savvy};

use crate::request::Request;

/// Fits one of the nine algorithms that find centers.
#[savvy]
fn fit_centers(request: ListSexp) -> savvy::Result<Sexp> {
    centers::fit(&Request(request))?.into_list()
}

/// Applies such a fit to new rows.
#[savvy]
fn predict_centers(request: ListSexp) -> savvy::Result<Sexp> {
    centers::predict(&Request(request))?.into_list()
}

/// Finds dense clusters, and noise.
#[savvy]
fn fit_hdbscan(request: ListSexp) -> savvy::Result<Sexp> {
    shapes::fit_hdbscan(&Request(request))?.into_list()
}

/// Gives new rows to such clusters.
#[savvy]
fn predict_hdbscan(request: ListSexp) -> savvy::Result<Sexp> {
    shapes::predict_hdbscan(&Request(request))?.into_list()
}

/// Finds communities among the neighbors of rows.
#[savvy]
fn leiden_of_rows(request: ListSexp) -> savvy::Result<Sexp> {
    shapes::leiden(&Request(request))?.into_list()
}

/// Finds communities in a given graph.
#[savvy]
fn leiden_of_graph(request: ListSexp) -> savvy::Result<Sexp> {
    graph::leiden(&Request(request))?.into_list()
}

/// Chooses the columns of a table of edges.
#[savvy]
fn edge_columns(request: ListSexp) -> savvy::Result<Sexp> {
    graph::choose_columns(&Request(request))?.into_list()
}

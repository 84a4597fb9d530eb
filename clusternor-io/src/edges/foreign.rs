//! Formats of graphs that are not read, each refused by its name with a way to convert it.

use std::path::Path;

use crate::recognize::tokens;
use crate::stream::inner_extension;

struct Foreign {
    kind: &'static str,
    extensions: &'static [&'static str],
    /// Whether the text is such, given in lower case from its first line that is no comment.
    is_opened_by: fn(&[u8]) -> bool,
    remedy: &'static str,
}

const IN_GEPHI: &str = "open it in Gephi, and export it as GraphML";
pub(super) const BY_HAND: &str =
    "save its edges as a table, with a source and a target in each row";

const FORMATS: [Foreign; 16] = [
    Foreign {
        kind: "GEXF",
        extensions: &["gexf"],
        is_opened_by: |text| has_root(text, "gexf"),
        remedy: "load it with networkx.read_gexf, and save it with write_graphml",
    },
    Foreign {
        kind: "XGMML",
        extensions: &["xgmml"],
        is_opened_by: |text| text.starts_with(b"<") && contains(text, "cs.rpi.edu/xgmml"),
        remedy: "open it in Cytoscape, and export it as GraphML",
    },
    Foreign {
        kind: "GXL",
        extensions: &["gxl"],
        is_opened_by: |text| has_root(text, "gxl"),
        remedy: "convert it with Graphviz's gxl2gv and gv2gml",
    },
    Foreign {
        kind: "GUESS's GDF",
        extensions: &["gdf"],
        is_opened_by: |text| text.starts_with(b"nodedef>"),
        remedy: IN_GEPHI,
    },
    Foreign {
        kind: "Graphviz's DOT",
        extensions: &["dot", "gv"],
        is_opened_by: is_dot,
        remedy: "convert it with gv2gml",
    },
    Foreign {
        kind: "graph6, sparse6 or digraph6",
        extensions: &["g6", "s6", "d6"],
        is_opened_by: |text| {
            let headers = [">>graph6<<", ">>sparse6<<", ">>digraph6<<"];
            headers
                .iter()
                .any(|header| text.starts_with(header.as_bytes()))
        },
        remedy: "load it with networkx.read_graph6 or read_sparse6, and save it with write_graphml",
    },
    Foreign {
        kind: "LEDA",
        extensions: &["gw", "leda", "lgr"],
        is_opened_by: |text| text.starts_with(b"leda.graph"),
        remedy: "load it with networkx.read_leda, and save it with write_graphml",
    },
    Foreign {
        kind: "UCINET's DL",
        extensions: &["dl"],
        is_opened_by: is_dl,
        remedy: "load it with igraph's Graph.Read_DL, and save it with write_graphml",
    },
    Foreign {
        kind: "NetDraw's VNA",
        extensions: &["vna"],
        is_opened_by: |text| text.starts_with(b"*node ") || text.starts_with(b"*tie data"),
        remedy: IN_GEPHI,
    },
    Foreign {
        kind: "Tulip's TLP",
        extensions: &["tlp"],
        is_opened_by: |text| text.starts_with(b"(tlp"),
        remedy: IN_GEPHI,
    },
    Foreign {
        kind: "the Trivial Graph Format",
        extensions: &["tgf"],
        is_opened_by: |_| false,
        remedy: "open it in yEd, and save it as GraphML",
    },
    Foreign {
        kind: "LGL",
        extensions: &["lgl"],
        is_opened_by: |_| false,
        remedy: "load it with igraph's Graph.Read_Lgl, and save it with write_graphml",
    },
    Foreign {
        kind: "Ligra's AdjacencyGraph",
        extensions: &[],
        is_opened_by: |text| {
            matches!(
                tokens(text).next(),
                Some(b"adjacencygraph" | b"weightedadjacencygraph")
            )
        },
        remedy: BY_HAND,
    },
    Foreign {
        kind: "SteinLib's STP",
        extensions: &["stp"],
        is_opened_by: |text| text.starts_with(b"33d32945"),
        remedy: BY_HAND,
    },
    Foreign {
        kind: "hMETIS' format of hypergraphs",
        extensions: &["hgr"],
        is_opened_by: |_| false,
        remedy: BY_HAND,
    },
    Foreign {
        kind: "RDF",
        extensions: &["ttl", "rdf", "owl"],
        is_opened_by: |text| text.starts_with(b"@prefix") || has_root(text, "rdf:rdf"),
        remedy: BY_HAND,
    },
];

pub(super) const HDF5: &str = "it is HDF5, from which no graph is read; save the matrix with \
    scipy.sparse.save_npz (in AnnData it is .obsp[\"connectivities\"]), or the edges with numpy.save";

pub(super) fn refusal(kind: &str, remedy: &str) -> String {
    format!("it is in {kind}, which is not read; {remedy}")
}

/// Refuses text by its first line that is no comment, and what follows that.
pub(super) fn check_text(name: &Path, text: &[u8]) -> Result<(), String> {
    let text = text.to_ascii_lowercase();
    let extension = inner_extension(name);
    let by_content = FORMATS.iter().find(|format| (format.is_opened_by)(&text));
    let by_name = || {
        FORMATS
            .iter()
            .find(|format| format.extensions.contains(&&*extension))
    };
    match by_content.or_else(by_name) {
        Some(format) => {
            Err(refusal(format.kind, format.remedy)
                + ", or give --format edges if it is an edge list")
        }
        None => Ok(()),
    }
}

/// Refuses a JSON object that has the vertices apart from the edges, which may refer to them by place.
pub(super) fn check_json(start: &[u8]) -> Result<(), String> {
    let compact = Vec::from_iter(
        start
            .iter()
            .copied()
            .filter(|byte| !byte.is_ascii_whitespace()),
    );
    let keys = [
        "\"nodes\":[",
        "\"nodes\":{",
        "\"multigraph\":",
        "{\"elements\":",
    ];
    if compact.starts_with(b"{") && keys.iter().any(|key| contains(&compact, key)) {
        return Err(refusal(
            "JSON with nodes and links, as of D3, NetworkX or Cytoscape",
            "load it with networkx.node_link_graph, adjacency_graph or cytoscape_graph, and save it \
             with write_graphml",
        ));
    }
    Ok(())
}

/// Whether text is XML of a graph, which is left to the readers of graphs to take or refuse.
pub(crate) fn is_graph_in_xml(start: &[u8]) -> bool {
    let text = start.trim_ascii_start().to_ascii_lowercase();
    let is_foreign = || FORMATS.iter().any(|format| (format.is_opened_by)(&text));
    text.starts_with(b"<") && (has_root(&text, "graphml") || is_foreign())
}

pub(super) fn has_root(text: &[u8], element: &str) -> bool {
    text.trim_ascii_start().starts_with(b"<") && contains(text, &format!("<{element}"))
}

fn contains(text: &[u8], phrase: &str) -> bool {
    memchr::memmem::find(text, phrase.as_bytes()).is_some()
}

/// Whether a brace follows the word graph or digraph and any name, perhaps after a comment as in C.
fn is_dot(text: &[u8]) -> bool {
    let comment_end = memchr::memmem::find(text, b"*/").filter(|_| text.starts_with(b"/*"));
    let text = &text[comment_end.map_or(0, |end| end + 2)..];
    let Some(brace) = memchr::memchr(b'{', text) else {
        return false;
    };
    let words = Vec::from_iter(tokens(&text[..brace]).skip_while(|word| *word == b"strict"));
    // NetworkX's edge lists have braces too.
    let has_attributes = matches!(text[brace..], [_, b'\'' | b'}', ..]);
    match words[..] {
        [b"graph" | b"digraph"] => true,
        [b"graph" | b"digraph", _] | [b"graph" | b"digraph", [b'"', ..], ..] => !has_attributes,
        _ => false,
    }
}

/// Whether it starts as `DL n=5` does.
fn is_dl(text: &[u8]) -> bool {
    let is_between = |byte: &u8| byte.is_ascii_whitespace() || b",=".contains(byte);
    let mut words = text.split(is_between).filter(|word| !word.is_empty());
    words.next() == Some(b"dl") && matches!(words.next(), Some(b"n" | b"nr" | b"nm" | b"format"))
}

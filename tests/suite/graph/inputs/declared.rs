//! What a source says of its graph: directions, parallel edges, lengths and names.

use clusternor::graph::{EdgeList, EdgeOptions, Graph, PageRank};

use super::{assert_read, assert_refused, open, read};
use crate::support::program::Folder;
use crate::support::threads;

const NODES: &str = "node [ id 1 ] node [ id 2 ] node [ id 3 ]";

fn gml(inner: &str) -> String {
    format!("graph [ {NODES}\n{inner} ]")
}

fn graphml(keys: &str, edges: &str) -> String {
    let nodes = r#"<node id="1"/><node id="2"/><node id="3"/>"#;
    format!(r#"<graphml>{keys}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>"#)
}

#[test]
fn a_declared_direction_is_heeded() {
    let (directed, undirected) = ("→ 1=0 2=1 3=inf", "1=0 2=1 3=2");
    for (comment, expected) in [
        ("% directed unweighted", directed),
        ("# directed", directed),
        (
            "# Made in 2020\n# This is a weighted, directed graph",
            directed,
        ),
        (
            "# Directed graph (each pair once): a.txt\n# FromNodeId\tToNodeId",
            directed,
        ),
        ("% asym unweighted", directed),
        ("# Undirected graph: a.txt", undirected),
        ("# directed: false", undirected),
        ("# not directed", undirected),
        ("# Directed by Agnès Varda", undirected),
    ] {
        assert_read(&[("a.txt", &format!("{comment}\n1 2\n3 2\n"), expected)]);
    }
    let gephi = |first: &str, second: &str| {
        format!("Source,Target,Type,Id\n1,2,{first},0\n3,2,{second},1\n")
    };
    let own = |second: u8| {
        gml(&format!(
            "edge [ source 1 target 2 directed 1 ] edge [ source 3 target 2 directed {second} ]"
        ))
    };
    let mixed = "→ 1=0 2=1 3=2";
    assert_read(&[
        ("names.txt", "# directed\na b\nc b\n", "→ a=0 b=1 c=inf"),
        ("a.csv", &gephi("Directed", "Directed"), directed),
        ("a.csv", &gephi("Undirected", "undirected"), undirected),
        ("a.csv", &gephi("Directed", "Undirected"), mixed),
        ("a.gml", &own(1), directed),
        ("a.gml", &own(0), mixed),
    ]);
    let odd = gephi("Directed", "Directed") + "2,3,Sideways,2\n";
    assert_refused(&[("a.csv", &odd, "line 4 is called neither")]);
}

#[test]
fn parallel_edges_count_where_they_are_declared() {
    let ranks = |graph: &Graph| PageRank::new().tol(1e-12).fit(graph).unwrap();
    let star = EdgeList::new(&[[0, 1], [0, 2]]);
    let [counted, merged] = [[3.0, 1.0], [1.0, 1.0]]
        .map(|weights| ranks(&threads(1).graph(star.weights(&weights)).unwrap()));
    let each = |write: fn(u8) -> String| [2, 2, 3, 2].map(write).concat();
    let list = each(|end| format!("1 {end}\n"));
    let in_gml = each(|end| format!("edge [ source 1 target {end} ] "));
    let in_xml = each(|end| format!(r#"<edge source="1" target="{end}"/>"#));
    let matrix = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 4\n";
    for (name, content, parallel, expected) in [
        ("a.txt", list.clone(), None, &merged),
        ("a.txt", list.clone(), Some(true), &counted),
        ("out.a", format!("% sym positive\n{list}"), None, &counted),
        (
            "out.a",
            format!("% sym positive\n{list}"),
            Some(false),
            &merged,
        ),
        ("out.a", format!("% sym unweighted\n{list}"), None, &merged),
        (
            "a.gml",
            gml(&format!("multigraph 1 {in_gml}")),
            None,
            &counted,
        ),
        ("a.gml", gml(&in_gml), None, &counted),
        ("a.graphml", graphml("", &in_xml), None, &counted),
        (
            "a.net",
            format!("*Vertices 3\n*Edges\n{list}"),
            None,
            &counted,
        ),
        ("a.mtx", format!("{matrix}{list}"), None, &counted),
    ] {
        let mut options = EdgeOptions::default();
        options.parallel = parallel;
        let graph = open(name, &content, &options).unwrap();
        crate::graph::assert_near(&ranks(&graph), expected, 1e-9);
        assert_eq!(graph.distances(&[0]).unwrap(), [0.0, 1.0, 1.0], "{content}");
    }
}

#[test]
fn weights_go_by_the_same_names_in_every_format() {
    for (name, are_lengths) in [
        ("length", true),
        ("Cost", true),
        ("distance_km", true),
        ("count", false),
    ] {
        let key = format!(r#"<key id="k" for="edge" attr.name="{name}"/>"#);
        let edges = [(2, 50), (3, 70)];
        let each = |write: &dyn Fn((u8, u8)) -> String| edges.map(write).concat();
        let in_xml = each(&|(end, value)| {
            format!(r#"<edge source="1" target="{end}"><data key="k">{value}</data></edge>"#)
        });
        for (file, content) in [
            ("a.csv", format!("from,to,{name}\n1,2,50\n1,3,70\n")),
            ("a.txt", format!("# from to {name}\n1 2 50\n1 3 70\n")),
            (
                "a.txt",
                each(&|(end, value)| format!("1 {end} {{'id': 4, '{name}': {value}}}\n")),
            ),
            (
                "a.gml",
                gml(&each(&|(end, value)| {
                    format!("edge [ source 1 target {end} {name} {value} ]")
                })),
            ),
            ("a.graphml", graphml(&key, &in_xml)),
        ] {
            let graph = open(file, &content, &EdgeOptions::default()).unwrap();
            assert_eq!(
                graph.distances(&[0]).unwrap(),
                [0.0, 50.0, 70.0],
                "{content}"
            );
            assert_eq!(graph.has_lengths(), are_lengths, "{content}");
        }
    }
    let timed = gml("edge [ source 1 target 2 weight 9 minutes 4 ]");
    let mut options = EdgeOptions::default();
    options.columns = ["source", "target", "minutes"].map(Into::into).into();
    assert_eq!(read("a.gml", &timed, &options).unwrap(), "1=0 2=4 3=inf");
    let both = gml("edge [ source 1 target 2 cost 9 ] edge [ source 1 target 3 weight 2 ]");
    assert_refused(&[("a.gml", &both, "--columns source,target,weight")]);
}

#[test]
fn a_matrix_has_no_edge_at_a_zero_and_no_weights_if_all_are_one() {
    let text = "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 1\n2 3 0\n2 1 1\n";
    let graph = open("a.mtx", text, &EdgeOptions::default()).unwrap();
    assert_eq!(
        (graph.edges(), graph.is_weighted(), graph.is_directed()),
        (1, false, false)
    );
}

#[test]
fn vertices_have_the_names_that_their_users_gave() {
    let document = |keys: &str, [a, b]: [&str; 2], data: fn(&str) -> String| {
        let nodes = [(a, "Abl1"), (b, "Bcr")]
            .map(|(id, name)| format!(r#"<node id="{id}">{}</node>"#, data(name)));
        let edge = format!(r#"<edge source="{a}" target="{b}"><data key="w">3</data></edge>"#);
        let weight = r#"<key id="w" for="node" attr.name="weight"/>"#;
        format!(
            "<graphml>{keys}{weight}<graph>{}{edge}</graph></graphml>",
            nodes.concat()
        )
    };
    let cytoscape = document(
        r#"<key id="name" for="node" attr.name="name"/>"#,
        ["70", "71"],
        |name| format!(r#"<data key="name">{name}</data>"#),
    );
    let networkx = document(
        r#"<key id="d0" for="node" attr.name="name"/>"#,
        ["70", "71"],
        |name| format!(r#"<data key="d0">{name}</data>"#),
    );
    let yed = document("", ["n0", "n1::n0"], |name| {
        format!(
            "<data key=\"d6\"><y:ShapeNode><y:NodeLabel>{name}<y:LabelModel/>\n</y:NodeLabel></y:ShapeNode></data>"
        )
    });
    let cased = "graph [ node [ id 0 Id 1 ] node [ id 1 Id 2 ] node [ id 2 Id 0 ] edge [ source 0 target 1 Target 2 ] ]";
    assert_read(&[
        ("a.graphml", &cytoscape, "Abl1=0 Bcr=3"),
        ("a.graphml", &yed, "Abl1=0 Bcr=3"),
        ("a.graphml", &networkx, "70=0 71=3"),
        ("a.gml", cased, "0=0 1=1 2=inf"),
    ]);
}

#[test]
fn lists_of_neighbors_projects_and_other_problems_are_read() {
    let project = "*Partition p\n*Vertices 2\n1\n2\n*Network n\n*Vertices 2\n*Arcs\n1 2 5\n*Vector v\n*Vertices 2\n.5\n.5\n";
    assert_read(&[
        ("a.sif", "a pp b c\nc pd d\ne\n", "a=0 b=1 c=1 d=2 e=inf"),
        ("a.sif", "a a\tbinds to\tb b\nc\t\t\n", "a a=0 b b=1 c=inf"),
        ("a.adjlist", "1 2 3\n3 4\n5\n", "1=0 2=1 3=1 4=2 5=inf"),
        (
            "a.txt",
            "#x.py\n# GMT Mon\n# \n1 2 3\n2 3 4\n",
            "1=0 2=1 3=1 4=2",
        ),
        ("a.paj", project, "→ 1=0 2=5"),
        (
            "a.net",
            "*Vertices 5 3\n*Matrix\n1 0\n2 3\n0 0\n",
            "1=0 2=3 3=inf 4=1 5=6",
        ),
        ("a.gr", "p tw 3 2\n1 2\n2 3\n", "1=0 2=1 3=2"),
        ("a.asn", "p asn 3 1\nn 1\na 1 3 5\n", "→ 1=0 2=inf 3=5"),
        ("a.graph", "3 2 10 0\n3 2\n1 1 3\n1 2\n", "1=0 2=1 3=2"),
    ]);
}

#[test]
fn a_format_that_is_not_read_is_refused_by_its_name() {
    assert_refused(&[
        (
            "a.xml",
            "<?xml version=\"1.0\"?>\n<gexf><graph/></gexf>",
            "GEXF",
        ),
        (
            "a.txt",
            "nodedef>name,label\n0,a\nedgedef>node1,node2\n0,0\n",
            "GDF",
        ),
        ("a.txt", "/* igraph */\ndigraph\n{ a -> b }\n", "DOT"),
        ("a.txt", "graph g { a -- b }\n", "DOT"),
        ("a.txt", ">>graph6<<Cw\n", "graph6"),
        ("a.g6", "Cw\n", "graph6"),
        ("a.txt", "# by hand\nLEDA.GRAPH\nvoid\nvoid\n-2\n", "LEDA"),
        (
            "a.txt",
            "DL n=2\nformat = edgelist1\ndata:\n1 2\n",
            "UCINET",
        ),
        ("a.lgl", "# 1\n2 5\n3 5\n", "LGL"),
        (
            "a.txt",
            "#x.py\n# GMT Mon\n# \n1 1\n2 {}\n2 0\n",
            "multiline",
        ),
        (
            "a.json",
            r#"{"nodes": [{"id": "a"}], "links": [{"source": 0, "target": 0}]}"#,
            "node_link_graph",
        ),
        ("a.min", "c flow\np min 2 1\na 1 2 0 4 2\n", "DIMACS"),
        (
            "a.paj",
            "*Network a\n*Vertices 1\n*Network b\n*Vertices 1\n",
            "second network",
        ),
        (
            "a.graphml",
            "<graphml><graph/><graph/></graphml>",
            "second graph",
        ),
        ("out.a", "% asym dynamic\n1 2 +1 5\n", "dynamic"),
    ]);
    let hdf5 = read("a.h5ad", b"\x89HDF\r\n\x1a\n\0\0", &EdgeOptions::default());
    assert!(hdf5.unwrap_err().contains("save_npz"));
    assert_read(&[(
        "a.txt",
        "graph theory {}\ntheory proof {}\n",
        "graph=0 proof=2 theory=1",
    )]);
}

#[test]
fn nesting_and_long_values_are_refused_within_the_budget() {
    let long = "a".repeat(17 << 20);
    let lines = format!("{}\n", &long[..1 << 10]).repeat(17 << 10);
    assert_refused(&[
        (
            "a.graphml",
            &format!("<graphml>{}", "<a>".repeat(200)),
            "128 levels",
        ),
        (
            "a.gml",
            &format!("graph [ {}", "a [ ".repeat(200)),
            "128 levels",
        ),
        (
            "a.graphml",
            &format!("<graphml><!--{long}--></graphml>"),
            "16 MB",
        ),
        ("a.gml", &format!("graph [ comment \"{lines}\" ]"), "16 MB"),
    ]);
    // Each is within the limits, and together they pass the budget.
    let folder = Folder::new();
    let tags = format!("<{}>", &long[..1 << 20]).repeat(40);
    folder.write("a.graphml", format!("<graphml>{tags}"));
    folder.fails(
        "graph components a.graphml --memory 40M --threads 1",
        1,
        &["give --memory"],
    );
}

//! Graphs as users and their tools write them.

mod declared;
mod tables;

use clusternor::graph::{Combine, EdgeOptions, Graph};

use crate::support::program::{Folder, npy_with};
use crate::support::threads;

fn open(name: &str, content: impl AsRef<[u8]>, options: &EdgeOptions) -> Result<Graph, String> {
    let folder = Folder::new();
    folder.write(name, content);
    let graph = threads(2).open_graph_with(&[folder.path(name)], options);
    graph.map_err(|error| error.to_string())
}

/// Each vertex's id and its distance from the first, after an arrow if the graph is directed.
fn read(name: &str, content: impl AsRef<[u8]>, options: &EdgeOptions) -> Result<String, String> {
    let graph = open(name, content, options)?;
    let pairs = graph
        .ids()
        .unwrap()
        .iter()
        .zip(graph.distances(&[0]).unwrap());
    let pairs = Vec::from_iter(pairs.map(|(id, distance)| format!("{id}={distance}")));
    Ok(format!(
        "{}{}",
        if graph.is_directed() { "→ " } else { "" },
        pairs.join(" ")
    ))
}

#[track_caller]
fn assert_read(cases: &[(&str, &str, &str)]) {
    for (name, content, expected) in cases {
        let found = read(name, content, &EdgeOptions::default());
        assert_eq!(found.as_deref(), Ok(*expected), "{content}");
    }
}

/// Each case ends with a phrase of its refusal.
#[track_caller]
fn assert_refused(cases: &[(&str, &str, &str)]) {
    for (name, content, phrase) in cases {
        let message = read(name, content, &EdgeOptions::default()).unwrap_err();
        assert!(
            message.contains(name) && message.contains(phrase),
            "{message}"
        );
    }
}

#[test]
fn edge_lists_are_read_in_any_layout() {
    let plain = "1=0 2=1 3=2";
    let weighted = "1=0 2=0.5 3=2.5";
    let named = "a=0 b=1 c=2";
    assert_read(&[
        (
            "snap.txt",
            "# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n\n2\t3\n",
            plain,
        ),
        ("no-end.txt", "  1   2\r\n  2   3", plain),
        ("header.csv", "\u{feff}id_1,id_2\n1,2\n2,3\n", plain),
        (
            "title.csv",
            "Links in 2020,\n,\nfirst,second\n1,2\n2,3\n,\n",
            plain,
        ),
        ("pandas.csv", ",source,target\n0,1,2\n1,2,3\n", plain),
        ("r.txt", "\"from\" \"to\"\n\"1\" 1 2\n\"2\" 2 3\n", plain),
        (
            "savetxt.txt",
            "1.000000000000000000e+00 2.000000000000000000e+00\n2.0 3\n",
            plain,
        ),
        ("r.csv", "1e+00,2\n2E+00,3\n", plain),
        (
            "groups.csv",
            "Ends,,Size\nsource,target,weight\na,b,1\nb,c,1\n",
            named,
        ),
        ("numbered.csv", "id,node1,node2\n7,1,2\n8,2,3\n", plain),
        ("counted.csv", "0,1\na,b\nb,c\n", named),
        ("times.txt", "1 2 1082040961\n2 3 1082155839\n", plain),
        (
            "year.csv",
            "source,target,year\n1,2,1999\n2,3,2001\n",
            plain,
        ),
        (
            "out.konect",
            "% sym unweighted\n% 2 3 3\n1 2 7 99\n2 3 7 99\n",
            plain,
        ),
        ("mixed.txt", "1 2\t0.5\n2 3\t2\n", weighted),
        ("german.csv", "von;nach;weight\n1;2;0,5\n2;3;2\n", weighted),
        (
            "gephi.csv",
            "Id,Weight,Target,Source\n7,0.5,2,1\n8,2,3,2\n",
            weighted,
        ),
        (
            "networkx.txt",
            "1 2 {'color': 'red', 'weight': 0.5}\n2 3 {'weight': np.float64(2.0)}\n",
            weighted,
        ),
        (
            "asym.konect",
            "% asym posweighted\n1 2  .5\n2 3  2\n",
            "→ 1=0 2=0.5 3=2.5",
        ),
        ("bare.txt", "a b {}\nb c {}\n", named),
        ("names.csv", "a,b\nb,c\n", named),
        ("headed.csv", "package,depends_on\na,b\nb,c\n", named),
        (
            "users.csv",
            "user1,user2\nuser3,user4\n",
            "user1=0 user2=1 user3=inf user4=inf",
        ),
        (
            "spaces.tsv",
            "Ann Lee\tLee, Bo\nLee, Bo\tNA\n",
            "Ann Lee=0 Lee, Bo=1 NA=2",
        ),
        ("tags.csv", "#a,#b\n#b,#c\n", "#a=0 #b=1 #c=2"),
        (
            "codes.csv",
            "007,7\n7,1.10\n1.10,1.1\n",
            "007=0 1.1=3 1.10=2 7=1",
        ),
        (
            "huge.txt",
            "-9223372036854775808 9007199254740993\n9007199254740993 9007199254740992\n",
            "-9223372036854775808=0 9007199254740992=2 9007199254740993=1",
        ),
    ]);
}

#[test]
fn the_formats_of_graph_tools_are_read() {
    let graphml = r#"<?xml version="1.0"?><graphml xmlns="x"><key id="w" for="edge" attr.name="weight">
        <default>4</default></key><key id="l" for="node" attr.name="name"/><graph edgedefault="directed">
        <edge source="n0" target="n1"><data key="w"> 0.5 </data></edge><edge source="n2" target="n1" directed="false"/>
        <node id="n0"><data key="l">a&amp;b</data></node><node id="n1"><data key="l"><![CDATA[c]]></data></node>
        <node id="n2"><data key="l">&#233;</data></node></graph></graphml>"#;
    let gml = "Creator \"x [\"\ngraph [ directed 1 # note\n node [ id 5 label \"a&amp;\nb\" graphics [ id 9 ] ]\n\
        node [ id 6 label \"c\" ] node [ id 7 label \"d\" ]\n edge [ source 5 target 6 value 2.5 ] ]";
    let general = "%%MatrixMarket matrix coordinate real general\n3 3 ";
    assert_read(&[
        ("a.graphml", graphml, "→ a&b=0 c=0.5 é=4.5"),
        ("a.gml", gml, "→ a& b=0 c=2.5 d=inf"),
        (
            "same.gml",
            "graph [ node [ id 0 label \"x\" ] node [ id 1 label \"x\" ] edge [ source 0 target 1 ] ]",
            "0=0 1=1",
        ),
        (
            "a.graph",
            "% lone vertex 2\n4 2\n3\n\n1 4\n3\n",
            "1=0 2=inf 3=1 4=2",
        ),
        (
            "a.metis",
            "3 2 11 2\n9 9 2 5\n9 9 1 5 3 2\n9 9 2 2\n",
            "1=0 2=5 3=7",
        ),
        (
            "a.net",
            "*Vertices 3\r\n1 \"a a\" 0.1\r\n2 b\r\n3 \"c\"\r\n*Arcs\r\n1 2 3 c Blue\r\n*Edges\r\n3 2\r\n",
            "→ a a=0 b=3 c=4",
        ),
        (
            "list.net",
            "*vertices 4\n*edgeslist\n2 1 3\n",
            "1=0 2=1 3=2 4=inf",
        ),
        ("matrix.net", "*Vertices 2\n*Matrix\n0 3\n3 0\n", "1=0 2=3"),
        (
            "a.gr",
            "c roads\np sp 3 2\na 1 2 7\na 2 3 1\n",
            "→ 1=0 2=7 3=8",
        ),
        (
            "a.mtx",
            "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n3 1\n",
            "1=0 2=inf 3=1",
        ),
        (
            "one-way.mtx",
            &format!("{general}2\n1 2 0.5\n2 1 4\n"),
            "→ 1=0 2=0.5 3=inf",
        ),
        (
            "both-ways.mtx",
            &format!("{general}2\n1 2 0.5\n2 1 0.5\n"),
            "1=0 2=0.5 3=inf",
        ),
    ]);
}

#[test]
fn arrays_keep_every_bit_of_their_ids() {
    let options = EdgeOptions::default();
    let array = |kind: &str, shape: &str, bytes: &[u8]| {
        read("a.npy", npy_with(kind, false, shape, bytes), &options)
    };
    let huge = [i64::MAX - 2, i64::MAX, i64::MAX, i64::MAX - 1];
    let expected = "9223372036854775805=0 9223372036854775806=2 9223372036854775807=1";
    assert_eq!(
        array("<i8", "(2, 2)", bytemuck::cast_slice(&huge)).unwrap(),
        expected
    );
    assert_eq!(
        array(">i2", "(1, 3)", &[255, 255, 1, 0, 0, 9]).unwrap(),
        "-1=0 256=9"
    );
    assert_eq!(
        array("|u1", "(2, 5)", &[0, 1, 2, 3, 0, 1, 2, 3, 4, 2]).unwrap(),
        "0=0 1=1 2=1 3=2 4=3"
    );
    let rounded = array("<f4", "(1, 2)", bytemuck::cast_slice(&[1.0f32, 2e7]));
    assert!(
        rounded
            .unwrap_err()
            .contains("row 0 (counted from 0) has the id 20000000.0")
    );
}

#[test]
fn options_overrule_what_is_detected() {
    let text = "a,b,c,d\n1,2,3,5\n2,1,4,-1\n";
    let with = |change: fn(&mut EdgeOptions)| {
        let mut options = EdgeOptions::default();
        options.columns = ["a", "2", "c"].map(Into::into).into();
        change(&mut options);
        read("a.csv", text, &options).unwrap()
    };
    assert_eq!(with(|_| {}), "1=0 2=7");
    assert_eq!(with(|options| options.combine = Combine::Min), "1=0 2=3");
    assert_eq!(with(|options| options.combine = Combine::Max), "1=0 2=4");
    assert_eq!(with(|options| options.directed = Some(true)), "→ 1=0 2=3");
    assert_eq!(with(|options| options.unweighted = true), "1=0 2=1");
}

#[test]
fn a_fault_is_named_with_its_place() {
    let long = "1 2\n".repeat(400_000);
    assert_refused(&[
        (
            "a.txt",
            &*format!("{long}3\n"),
            "line 400001 has 1 field, where others have 2",
        ),
        (
            "a.txt",
            &format!("{long}3 x4\n"),
            "line 400001 has the id \"x4\"",
        ),
        ("a.txt", "# c\n1 2\n2 3\n3 4 5\n", "line 4 has 3 fields"),
        ("a.csv", "a,b\nb,\nc,a\n", "line 2 lacks a vertex"),
        ("a.csv", "1,2\n2,3\nNA,3\n", "line 3 lacks a vertex"),
        ("a.csv", "1,2\n2,3\n#N/A,3\n", "line 3 lacks a vertex"),
        ("a.csv", "#DIV/0!,2\n2,3\n3,4\n", "line 1 lacks a vertex"),
        (
            "a.csv",
            "source,target,weight\na,b,1\nb,c,-2\n",
            "line 3 has the weight \"-2\"",
        ),
        (
            "a.txt",
            "1 2 1\n2 3 1\n3 4 nan\n",
            "line 3 has the weight \"nan\"",
        ),
        ("a.csv", "1,2,3,4,5\n2,3,4,5,6\n", "may be no edge list"),
        ("a.txt", "% bip unweighted\n1 1\n", "bipartite"),
        (
            "a.csv",
            ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
            "a row and a column for each vertex",
        ),
        ("a.graph", "2 1\n2\n3\n", "line 3 has the vertex \"3\""),
        ("a.graph", "3 1\n2\n3\n\n", "not listed alike"),
        ("a.graph", "3 2\n2\n1 3\n", "promises 2 edges"),
        (
            "a.net",
            "*Vertices 2\n*Edges\n1 2 -1\n",
            "line 3 has the weight",
        ),
        (
            "a.gml",
            "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]",
            "vertex 2, which no node declares",
        ),
        ("a.gml", "graph [ node [ id 1 ]\n", "ends within"),
        (
            "a.graphml",
            "<graphml><graph><edge source=\"a\"/>",
            "lacks its target",
        ),
        (
            "a.graphml",
            "<graphml><graph><node id=\"a\"/>",
            "ends within",
        ),
        (
            "a.mtx",
            "%%MatrixMarket matrix coordinate real general\n2 3 0\n",
            "square",
        ),
        ("a.dot", "digraph G {\na -> b\n}\n", "Graphviz"),
    ]);
}

//! A Parquet file's leaves as the columns that users know, by their logical types.

use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type};

use crate::columns::Content;
use crate::formats::typed::SPARK_VECTOR;

pub(super) struct Field {
    pub(super) name: String,
    pub(super) leaf: usize,
    /// Of a list, its length is yet to be found.
    pub(super) content: Content,
    /// Whether it is one of several leaves in a list of records, and so no embedding.
    pub(super) is_aside: bool,
    /// Whether it is the values of a Spark ML vector, after the leaves of its size and indices.
    pub(super) is_spark_vector: bool,
}

pub(super) fn fields(schema: &SchemaDescriptor) -> Vec<Field> {
    let mut fields = Vec::new();
    for (index, leaf) in schema.columns().iter().enumerate() {
        let root = schema.get_column_root(index);
        let path = leaf.path().parts();
        let ancestors = ancestors(root, path);
        let vector = ancestors.iter().position(|group| is_spark_vector(group));
        let vector =
            vector.filter(|&depth| ancestors[..depth].iter().all(|group| !is_repeated(group)));
        if vector.is_some_and(|depth| path[depth + 1] != "values") {
            continue;
        }
        // The name of a list or a map leaves out Parquet's inner levels.
        let list = ancestors.iter().position(|group| {
            matches!(
                group.get_basic_info().converted_type(),
                ConvertedType::LIST | ConvertedType::MAP
            )
        });
        let named = vector.or(list).map_or(path, |depth| &path[..=depth]);
        let is_in_map = ancestors.iter().any(|group| {
            matches!(
                group.get_basic_info().converted_type(),
                ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE
            )
        });
        let mut within_list = ancestors
            .iter()
            .skip_while(|group| group.get_basic_info().converted_type() != ConvertedType::LIST);
        fields.push(Field {
            name: named.join("."),
            leaf: index,
            content: match leaf.max_rep_level() {
                _ if is_in_map => Content::Text,
                _ if leaf.logical_type_ref() == Some(&LogicalType::Unknown) => Content::Empty,
                0 if is_numeric(leaf) => Content::Numbers,
                0 if leaf.physical_type() == Physical::BOOLEAN => Content::Truths,
                1 if is_numeric(leaf) => Content::Vectors(0),
                _ => Content::Text,
            },
            is_aside: within_list.any(|group| group.get_fields().len() > 1),
            is_spark_vector: vector.is_some(),
        });
    }
    fields
}

/// The groups on a path from a top-level field.
fn ancestors<'a>(root: &'a Type, path: &[String]) -> Vec<&'a Type> {
    let mut names = path[1..].iter();
    let child = |group: &&'a Type| {
        let name = names.next().filter(|_| group.is_group())?;
        // One group can have all the columns, and looking through it for each would take long.
        group
            .get_fields()
            .iter()
            .take(64)
            .find(|child| child.name() == name)
            .map(|child| &**child)
    };
    std::iter::successors(Some(root), child)
        .filter(|node| node.is_group())
        .collect()
}

fn is_repeated(group: &Type) -> bool {
    let info = group.get_basic_info();
    info.has_repetition() && info.repetition() == Repetition::REPEATED
}

/// Each of its members must be one leaf.
fn is_spark_vector(group: &Type) -> bool {
    fn has_one_leaf(node: &Type) -> bool {
        node.is_primitive() || matches!(node.get_fields(), [only] if has_one_leaf(only))
    }
    let members = group.get_fields();
    members.iter().map(|member| member.name()).eq(SPARK_VECTOR)
        && members.iter().all(|member| has_one_leaf(member))
}

pub(super) fn is_half(leaf: &ColumnDescriptor) -> bool {
    leaf.logical_type_ref() == Some(&LogicalType::Float16)
}

pub(super) fn is_unsigned(leaf: &ColumnDescriptor) -> bool {
    use ConvertedType::{UINT_8, UINT_16, UINT_32, UINT_64};
    matches!(leaf.converted_type(), UINT_8 | UINT_16 | UINT_32 | UINT_64)
}

pub(super) fn decimal_scale(leaf: &ColumnDescriptor) -> Option<i32> {
    (leaf.converted_type() == ConvertedType::DECIMAL).then(|| leaf.type_scale())
}

/// Dates and times are not, just as their text would not be.
fn is_numeric(leaf: &ColumnDescriptor) -> bool {
    use ConvertedType::{INT_8, INT_16, INT_32, INT_64, NONE};
    let is_plain = matches!(leaf.converted_type(), INT_8 | INT_16 | INT_32 | INT_64)
        || (leaf.converted_type() == NONE && leaf.logical_type_ref().is_none());
    match leaf.physical_type() {
        Physical::FLOAT | Physical::DOUBLE => true,
        Physical::INT32 | Physical::INT64 if is_plain || is_unsigned(leaf) => true,
        _ => is_half(leaf) || decimal_scale(leaf).is_some(),
    }
}

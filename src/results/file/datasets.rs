//! Attributes, arrays and their axes, in the form that xarray reads.

use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, Group, H5Type, Location};

use super::raw::{attach, make_scale};
use crate::results::Coordinate;
use crate::results::arrays::unit_of_key;

/// A smaller array gains too little from compression.
const MOST_UNCOMPRESSED: usize = 4096;

pub fn text(text: &str) -> VarLenUnicode {
    text.replace('\0', "")
        .parse()
        .expect("there is no NUL in it")
}

pub fn texts<'a>(items: impl IntoIterator<Item = &'a str>) -> Vec<VarLenUnicode> {
    items.into_iter().map(text).collect()
}

pub fn attribute<T: H5Type>(place: &Location, name: &str, value: &T) -> hdf5::Result<()> {
    place.new_attr::<T>().create(name)?.write_scalar(value)
}

/// An array along `axes`. Large ones, which are mostly NaN or zero, are compressed.
pub fn array<T: H5Type>(
    group: &Group,
    name: &str,
    axes: &[&Dataset],
    values: &[T],
    units: &str,
) -> hdf5::Result<Dataset> {
    let shape: Vec<usize> = if axes.is_empty() {
        vec![values.len()]
    } else {
        axes.iter().map(|axis| axis.size()).collect()
    };
    let builder = group.new_dataset::<T>().shape(shape);
    let compress = values.len() > MOST_UNCOMPRESSED && hdf5::filters::deflate_available();
    let dataset = if compress {
        builder.deflate(1).create(name)?
    } else {
        builder.create(name)?
    };
    dataset.write_raw(values)?;
    axes.iter()
        .enumerate()
        .try_for_each(|(at, axis)| attach(&dataset, axis, at))?;
    if !units.is_empty() {
        attribute(&dataset, "units", &text(units))?;
    }
    Ok(dataset)
}

/// An axis, as an HDF5 dimension scale.
pub fn scale<T: H5Type>(
    group: &Group,
    name: &str,
    values: &[T],
    units: &str,
) -> hdf5::Result<Dataset> {
    let dataset = array(group, name, &[], values, units)?;
    make_scale(&dataset, name).map(|()| dataset)
}

/// An axis whose coordinates count from 0.
pub fn numbered(group: &Group, name: &str, count: usize) -> hdf5::Result<Dataset> {
    scale(group, name, &Vec::from_iter(0..count as u32), "")
}

/// A swept key's values, as numbers if they are.
pub fn coordinates(
    group: &Group,
    key: &str,
    axes: &[&Dataset],
    values: &[&Coordinate],
) -> hdf5::Result<Dataset> {
    match values
        .iter()
        .map(|value| value.number())
        .collect::<Option<Vec<f64>>>()
    {
        Some(numbers) => array(group, key, axes, &numbers, unit_of_key(key)),
        None => array(
            group,
            key,
            axes,
            &values
                .iter()
                .map(|value| text(&value.to_string()))
                .collect::<Vec<_>>(),
            "",
        ),
    }
}

pub fn read_attribute(place: &Location, name: &str) -> hdf5::Result<String> {
    Ok(
        String::from_utf8_lossy(place.attr(name)?.read_scalar::<VarLenUnicode>()?.as_bytes())
            .into_owned(),
    )
}

pub fn read_texts(group: &Group, name: &str) -> hdf5::Result<Vec<String>> {
    Ok(group
        .dataset(name)?
        .read_raw::<VarLenUnicode>()?
        .iter()
        .map(|text| String::from_utf8_lossy(text.as_bytes()).into_owned())
        .collect())
}

//! A file's array, seen as snapshots.

use crate::input::arrays::Array;
use crate::numeric::Complex32;
use crate::standard::codebook::MAX_TX_ANTENNAS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    /// Any number of axes may count the snapshots.
    Draw,
    Port,
    Tx,
    Time,
    Frequency,
    Tap,
    Path,
    /// The real and the imaginary part.
    Complex,
}

impl Axis {
    pub const NAMED: [(&str, Self); 8] = [
        ("draw", Self::Draw),
        ("port", Self::Port),
        ("tx", Self::Tx),
        ("time", Self::Time),
        ("frequency", Self::Frequency),
        ("tap", Self::Tap),
        ("path", Self::Path),
        ("complex", Self::Complex),
    ];

    /// Whether one antenna's channel at one time lies along it.
    pub fn has_points(self) -> bool {
        matches!(self, Self::Frequency | Self::Tap | Self::Path)
    }
}

/// The SRS has the most ports.
const MOST_TX_ANTENNAS: usize = 2 * MAX_TX_ANTENNAS;

/// One axis of the values, and of the paths' delays.
#[derive(Clone, Copy, Debug)]
struct Extent {
    length: usize,
    stride: usize,
    /// 0 where the delays are the same along it.
    delay_stride: usize,
}

/// Each snapshot has *traces*: its channel from one antenna of the UE at one time to one port, by
/// antenna, time and port. A trace has *points*: bins, taps or paths.
pub struct Snapshots {
    values: Array,
    delays: Array,
    draws: Vec<Extent>,
    tx: Extent,
    time: Extent,
    port: Extent,
    point: Extent,
}

impl Snapshots {
    /// `axes` names each axis of the complex `values`. `None` if the `delays` of paths fit none of
    /// the usual layouts.
    pub fn new(values: Array, axes: &[Axis], delays: Option<Array>) -> Option<Self> {
        let delay_strides = match &delays {
            Some(delays) => delay_strides(&values.shape, axes, delays)?,
            None => vec![0; axes.len()],
        };
        let all = |is_it: &dyn Fn(Axis) -> bool| {
            let extent = |at: usize| Extent {
                // A snapshot may lack some paths or taps, but no port.
                length: match axes[at] {
                    Axis::Path | Axis::Tap => values.shape[at],
                    _ => values.filled[at],
                },
                stride: values.strides[at],
                delay_stride: delay_strides[at],
            };
            Vec::from_iter((0..axes.len()).filter(|&at| is_it(axes[at])).map(extent))
        };
        let missing = Extent {
            length: 1,
            stride: 0,
            delay_stride: 0,
        };
        let one = |wanted: Axis| all(&|axis| axis == wanted).pop().unwrap_or(missing);
        let mut tx = one(Axis::Tx);
        tx.length = tx.length.min(MOST_TX_ANTENNAS);
        Some(Self {
            draws: all(&|axis| axis == Axis::Draw),
            tx,
            time: one(Axis::Time),
            port: one(Axis::Port),
            point: all(&Axis::has_points).pop().unwrap_or(missing),
            values,
            delays: delays.unwrap_or_default(),
        })
    }

    pub fn count(&self) -> usize {
        self.draws.iter().map(|extent| extent.length).product()
    }

    pub fn ports(&self) -> usize {
        self.port.length
    }

    pub fn keep_ports(&mut self, count: usize) {
        self.port.length = count;
    }

    pub fn tx_antennas(&self) -> usize {
        self.tx.length
    }

    pub fn times(&self) -> usize {
        self.time.length
    }

    pub fn points(&self) -> usize {
        self.point.length
    }

    pub fn traces(&self) -> usize {
        self.tx.length * self.time.length * self.port.length
    }

    /// Where a trace begins in the values and in the delays.
    fn offsets(&self, snapshot: usize, trace: usize) -> [usize; 2] {
        let mut offsets = [0, 0];
        let mut add = |extent: &Extent, index: &mut usize| {
            offsets[0] += *index % extent.length * extent.stride;
            offsets[1] += *index % extent.length * extent.delay_stride;
            *index /= extent.length;
        };
        let (mut snapshot, mut trace) = (snapshot, trace);
        self.draws
            .iter()
            .rev()
            .for_each(|extent| add(extent, &mut snapshot));
        [self.port, self.time, self.tx]
            .iter()
            .for_each(|extent| add(extent, &mut trace));
        offsets
    }

    /// A trace's value at each point. What is not finite pads the array, and counts as 0.
    pub fn trace(&self, snapshot: usize, trace: usize) -> impl Fn(usize) -> Complex32 {
        let [first, _] = self.offsets(snapshot, trace);
        move |point| {
            let value = self.values.at(first + point * self.point.stride);
            if value.is_finite() {
                value
            } else {
                Complex32::ZERO
            }
        }
    }

    /// A trace's paths, as (delay in seconds, gain). A delay of NaN or -1 marks an unused one.
    pub fn paths(&self, snapshot: usize, trace: usize) -> impl Iterator<Item = (f64, Complex32)> {
        let [_, first] = self.offsets(snapshot, trace);
        let gain = self.trace(snapshot, trace);
        let path = move |point: usize| {
            let delay = self.delays.values[first + point * self.point.delay_stride];
            (f64::from(delay), gain(point))
        };
        let is_used = |&(delay, gain): &(f64, Complex32)| {
            delay.is_finite() && delay != -1.0 && gain != Complex32::ZERO
        };
        (0..self.point.length).map(path).filter(is_used)
    }
}

/// Delays may be the same for all ports, times or snapshots, and then lack those axes.
fn delay_strides(shape: &[usize], axes: &[Axis], delays: &Array) -> Option<Vec<usize>> {
    use Axis::{Draw, Port, Time, Tx};
    let left_out: [&[Axis]; 8] = [
        &[],
        &[Time],
        &[Time, Port, Tx],
        &[Port, Tx],
        &[Time, Port],
        &[Time, Tx],
        &[Time, Port, Tx, Draw],
        &[Port, Tx, Draw],
    ];
    let own = Vec::from_iter((0..delays.shape.len()).filter(|&at| delays.shape[at] != 1));
    left_out.into_iter().find_map(|left_out| {
        let is_kept = |&at: &usize| {
            shape[at] != 1 && axes[at] != Axis::Complex && !left_out.contains(&axes[at])
        };
        let kept = Vec::from_iter((0..axes.len()).filter(is_kept));
        let fits = kept
            .iter()
            .map(|&at| shape[at])
            .eq(own.iter().map(|&at| delays.shape[at]));
        let mut strides = vec![0; axes.len()];
        for (&at, &own) in kept.iter().zip(&own) {
            strides[at] = delays.strides[own];
        }
        fits.then_some(strides)
    })
}

/// At most `most` of the `items`, evenly spread.
pub fn spread<T: Copy>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    spread_below(items.len(), most).map(|at| items[at])
}

/// At most `most` numbers below `count`, evenly spread.
pub fn spread_below(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let taken = count.min(most.max(1));
    (0..taken).map(move |nth| nth * count / taken)
}

/// A value's power, in a range that no path loss leaves.
pub fn power(value: Complex32) -> f64 {
    let [re, im] = [value.re, value.im].map(f64::from);
    re * re + im * im
}

//! Where the sites are, and where UEs are dropped. Points are in metres, as x + jy.

use rand::{Rng, RngExt};

use super::sector::Antenna;
use crate::numeric::{Complex64, phasor};

#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub sites: Vec<Complex64>,
    /// The shifts under which the layout repeats, 0 among them.
    images: Vec<Complex64>,
    pub isd_m: f64,
}

/// The way to neighbour `k`. Sectors point at neighbouring sites.
fn step(k: usize) -> Complex64 {
    phasor((30.0 + 60.0 * k as f64) / 360.0)
}

impl Layout {
    /// 1, 7 or 19 sites on a hexagonal grid.
    pub fn hexagonal(count: usize, isd_m: f64, wrap_around: bool) -> Self {
        let outer = (0..6).flat_map(|k| [2.0 * step(k), step(k) + step(k + 1)]);
        let sites = [Complex64::ZERO]
            .into_iter()
            .chain((0..6).map(step))
            .chain(outer)
            .take(count);
        let rings = if count > 7 { 2.0 } else { 1.0 };
        let images = (0..if wrap_around && count > 1 { 6 } else { 0 })
            .map(|k| (rings + 1.0) * step(k) + rings * step(k + 1));
        Self {
            sites: sites.map(|site| site * isd_m).collect(),
            images: [Complex64::ZERO]
                .into_iter()
                .chain(images.map(|image| image * isd_m))
                .collect(),
            isd_m,
        }
    }

    pub fn listed(sites: Vec<Complex64>, isd_m: f64) -> Self {
        Self {
            sites,
            images: vec![Complex64::ZERO],
            isd_m,
        }
    }

    pub fn wraps(&self) -> bool {
        self.images.len() > 1
    }

    /// From the nearest image of a site to a point.
    pub fn offset(&self, site: usize, point: Complex64) -> Complex64 {
        let offsets = self
            .images
            .iter()
            .map(|image| point - self.sites[site] - image);
        offsets
            .min_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))
            .expect("the layout is its own image")
    }

    /// A uniform point in a sector's part of its site's hexagon, at least `least_m` from the site.
    pub fn draw_point(
        &self,
        site: usize,
        (sector, sectors): (usize, usize),
        least_m: f64,
        rng: &mut impl Rng,
    ) -> Complex64 {
        let radius = self.isd_m / 3_f64.sqrt();
        let facing = phasor(-Antenna::boresight_deg(sector) / 360.0);
        loop {
            let point = Complex64::new(
                rng.random_range(-radius..radius),
                rng.random_range(-radius..radius),
            );
            let inside = (0..3).all(|k| (point * step(k).conj()).re.abs() <= 0.5 * self.isd_m);
            let distance = point.norm_sqr().sqrt();
            if inside
                && distance >= least_m
                && (sectors == 1 || (point * facing).re >= 0.5 * distance)
            {
                return self.sites[site] + point;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_wrap_around_every_site_sees_what_the_middle_one_sees() {
        for count in [7, 19] {
            let layout = Layout::hexagonal(count, 500.0, true);
            let distances = |from: Complex64| {
                let mut all = Vec::from_iter(
                    (0..count).map(|site| layout.offset(site, from).norm().round() as u32),
                );
                all.sort_unstable();
                all
            };
            assert_eq!(
                distances(Complex64::ZERO)[..7],
                [0, 500, 500, 500, 500, 500, 500]
            );
            assert!(
                layout
                    .sites
                    .iter()
                    .all(|&site| distances(site) == distances(Complex64::ZERO))
            );
        }
    }
}

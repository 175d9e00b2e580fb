//! Differential evolution, as published: rand/1 mutation, binomial crossover, and a child that is no worse replaces
//! its parent.

use anyhow::Result;
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Evolution {
    pub ranges: Vec<[f64; 2]>,
    /// At least 4.
    pub population: usize,
    /// The paper's F and Cr.
    pub weight: f64,
    pub crossover: f64,
}

/// All that is needed to go on, since each generation draws from a seed of its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Population {
    /// The first is drawn at random.
    pub generations: u64,
    /// Each with its cost.
    pub members: Vec<(f64, Vec<f64>)>,
}

impl Population {
    pub fn best(&self) -> Option<&(f64, Vec<f64>)> {
        self.members.iter().min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

impl Evolution {
    pub fn fits(&self, population: &Population) -> bool {
        let is_within = |values: &[f64]| {
            values.len() == self.ranges.len()
                && values.iter().zip(&self.ranges).all(|(value, [low, high])| (low..=high).contains(&value))
        };
        population.members.len() == self.population && population.members.iter().all(|(_, values)| is_within(values))
    }

    /// One more generation. The first includes `start`.
    pub fn advance(
        &self,
        population: &mut Population,
        start: &[f64],
        costs: impl FnOnce(&[Vec<f64>]) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let (mut random, parents) = (ChaCha8Rng::seed_from_u64(population.generations), &population.members);
        let tidy = |values: Vec<f64>| {
            let each = values.into_iter().zip(&self.ranges);
            each.map(|(value, [low, high])| ((value * 1e3).round() / 1e3).clamp(*low, *high)).collect()
        };
        let child = |number: usize| match number {
            _ if !parents.is_empty() => self.child(parents, number, &mut random),
            0 => start.to_vec(),
            _ => self.ranges.iter().map(|[low, high]| low + random.random::<f64>() * (high - low)).collect(),
        };
        let children: Vec<Vec<f64>> = (0..self.population).map(child).map(tidy).collect();
        let mut children: Vec<(f64, Vec<f64>)> = costs(&children)?.into_iter().zip(children).collect();
        children
            .iter_mut()
            .zip(parents)
            .filter(|(child, parent)| child.0 > parent.0)
            .for_each(|(child, parent)| child.clone_from(parent));
        *population = Population { generations: population.generations + 1, members: children };
        Ok(())
    }

    fn child(&self, parents: &[(f64, Vec<f64>)], number: usize, random: &mut ChaCha8Rng) -> Vec<f64> {
        let others = index::sample(random, parents.len() - 1, 3);
        let [a, b, c] = [0, 1, 2].map(|pick| &parents[(number + 1 + others.index(pick)) % parents.len()].1);
        let (own, surely) = (&parents[number].1, random.random_range(0..self.ranges.len()));
        let gene = |(gene, [low, high]): (usize, &[f64; 2])| {
            let mutant = a[gene] + self.weight * (b[gene] - c[gene]);
            match gene == surely || random.random::<f64>() < self.crossover {
                true if (*low..=*high).contains(&mutant) => mutant,
                // Half-way to the bound, so that they do not pile up on it.
                true => own[gene].midpoint(mutant.clamp(*low, *high)),
                false => own[gene],
            }
        };
        self.ranges.iter().enumerate().map(gene).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_least_within_its_ranges_and_never_gets_worse() {
        let evolution =
            Evolution { ranges: vec![[-5.0, 5.0], [2.0, 9.0]], population: 12, weight: 0.7, crossover: 0.9 };
        let (mut population, mut least) = (Population::default(), f64::MAX);
        for _ in 0..60 {
            let costs = |all: &[Vec<f64>]| Ok(all.iter().map(|at| (at[0] - 3.0).powi(2) + at[1].powi(2)).collect());
            evolution.advance(&mut population, &[0.0, 99.0], costs).unwrap();
            assert!(evolution.fits(&population) && population.best().unwrap().0 <= least);
            least = population.best().unwrap().0;
        }
        let best = &population.best().unwrap().1;
        assert!((best[0] - 3.0).abs() < 0.05 && best[1] < 2.01, "{best:?}");
    }
}

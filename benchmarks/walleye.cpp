// The library's walleye as a TMB template: four homing stocks in four regions, with tags.
// Rows of data run over regions within years, and a tag cohort is one stock's release in a year.
#include <TMB.hpp>

// [age, region]: free at each age, relative to age 5.
template <class Type>
matrix<Type> selectivity(const matrix<Type>& young, const matrix<Type>& old) {
  matrix<Type> logs(6, young.rows());
  logs << young.transpose(), matrix<Type>(young.col(0).transpose() * Type(0)), old.transpose();
  return logs.array().exp();
}

// A total with a lognormal error whose mean is one, and a multinomial sample of its ages.
template <class Type>
Type sampled(const vector<Type>& fish, Type seen, Type se, const vector<Type>& ages) {
  Type total = log(fish.sum());
  return dnorm(log(seen), total - se * se / 2, se, true) + (ages * (log(fish) - total)).sum();
}

template <class Type>
void grow_older(vector<Type>& fish, const vector<Type>& survival) {
  const int last = fish.size() - 1;
  vector<Type> alive = fish * survival;
  fish(0) = 0;
  fish.tail(last) = alive.head(last);
  fish(last) += alive(last);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(fecundity);
  DATA_VECTOR(steepness);
  DATA_MATRIX(effort);  // [year, region]
  DATA_VECTOR(landings);
  DATA_VECTOR(landings_se);
  DATA_VECTOR(index);
  DATA_VECTOR(index_se);
  DATA_MATRIX(fishery_ages);  // [age, row]
  DATA_MATRIX(survey_ages);
  DATA_MATRIX(released);   // [age, year within stock]
  DATA_MATRIX(recovered);  // [region within year at liberty and then never, year within stock]
  PARAMETER(log_mortality);
  PARAMETER_VECTOR(log_unfished);
  PARAMETER_MATRIX(dispersal);  // [stock, region but the last]
  PARAMETER_MATRIX(fishery_young);
  PARAMETER_MATRIX(fishery_old);
  PARAMETER_MATRIX(survey_young);
  PARAMETER_MATRIX(survey_old);
  PARAMETER_VECTOR(log_fishery_q);
  PARAMETER_VECTOR(log_survey_q);
  PARAMETER_VECTOR(logit_reporting);
  PARAMETER_MATRIX(effort_errors);  // [year, region]
  PARAMETER_MATRIX(deviations);     // [cohort, stock], from the first plus group on
  const int A = fecundity.size(), Y = effort.rows(), R = effort.cols(), P = steepness.size();
  const double sigma = 0.6875, rho = 0.466, steady = sigma / sqrt(1 - rho * rho);

  vector<Type> reporting = invlogit(logit_reporting);
  Type M = exp(log_mortality), density = dnorm(log_mortality, Type(log(0.3)), Type(0.5), true);
  density += dnorm(log_unfished, Type(log(2e6)), Type(2), true).sum();
  density += dnorm(log_fishery_q, Type(log(1e-5)), Type(2), true).sum();
  density += dnorm(log_survey_q, Type(log(2e-6)), Type(3), true).sum();
  density += 2 * log(vector<Type>(reporting * (1 - reporting))).sum();
  density += dnorm(fishery_young.vec(), Type(log(0.5)), Type(1.5), true).sum();
  density -= 0.5 * (survey_young.squaredNorm() + survey_old.squaredNorm());
  density -= 0.5 * (fishery_old.squaredNorm() + effort_errors.squaredNorm());

  matrix<Type> share(P, R), N(A, P), spawners(Y, P);
  vector<Type> unfished(P), alive(A);
  for (int a = 0; a < A; a++) alive(a) = exp(-M * a);
  alive(A - 1) /= 1 - exp(-M);
  for (int p = 0; p < P; p++) {
    share.row(p).head(R - 1) = dispersal.row(p).array().exp();
    share(p, R - 1) = exp(-dispersal.row(p).sum());
    share.row(p) /= share.row(p).sum();
    density += share.row(p).array().log().sum();
    unfished(p) = exp(log_unfished(p)) * (alive * fecundity).sum();
    for (int a = 1; a < A; a++) {
      N(a, p) = alive(a) * exp(log_unfished(p) + deviations(A - 1 - a, p));
      density += dnorm(deviations(A - 1 - a, p), Type(0), Type(0.2936), true);
    }
    density += dnorm(deviations(A - 1, p), Type(0), Type(steady), true);
    for (int c = A; c < deviations.rows(); c++)
      density += dnorm(deviations(c, p), rho * deviations(c - 1, p), Type(sigma), true);
  }

  // Where a fish was makes no difference to where it goes, so each stock is followed as a whole.
  matrix<Type> fishery = selectivity(fishery_young, fishery_old);
  matrix<Type> survey = selectivity(survey_young, survey_old);
  matrix<Type> survival(A, P * Y), taken(A, Y * R), survived(A, R);
  for (int y = 0; y < Y; y++) {
    for (int p = 0; p < P; p++) {
      Type x = y < 2 ? Type(1) : spawners(y - 2, p) / unfished(p);
      Type strength = deviations(A - 1 + y, p) - steady * steady / 2;
      N(0, p) = x * exp(log_unfished(p) + 1.25 * log(5 * steepness(p)) * (1 - x) + strength);
      spawners(y, p) = N.col(p).dot(fecundity.matrix());
    }
    for (int r = 0, row = y * R; r < R; r++, row++) {
      Type full = effort(y, r) * exp(log_fishery_q(r) + 0.09975 * effort_errors(y, r));
      vector<Type> F = fishery.col(r) * full, Z = F + M, S = exp(-Z);
      vector<Type> here = N.lazyProduct(share.col(r));
      survived.col(r) = S;
      taken.col(row) = F / Z * (1 - S);
      vector<Type> caught = here * taken.col(row).array();
      vector<Type> late = exp(log_survey_q(r) - 0.8333 * Z);
      vector<Type> surveyed = here * late * survey.col(r).array();
      density += sampled<Type>(caught, landings(row), landings_se(row), fishery_ages.col(row));
      density += sampled<Type>(surveyed, index(row), index_se(row), survey_ages.col(row));
    }
    for (int p = 0; p < P; p++) {
      vector<Type> fish = N.col(p);
      survival.col(p * Y + y) = survived.lazyProduct(share.row(p).transpose());
      grow_older<Type>(fish, survival.col(p * Y + y));
      N.col(p) = fish;
    }
  }

  for (int cohort = 0; cohort < P * Y; cohort++) {
    const int p = cohort / Y, first = cohort % Y;
    vector<Type> tags = released.col(cohort);
    vector<Type> reported = reporting * share.row(p).transpose().array();
    Type never = tags.sum();
    for (int y = first; y < Y; y++) {
      for (int r = 0; r < R; r++) {
        Type expected = reported(r) * taken.col(y * R + r).dot(tags.matrix()) + 1e-10;
        Type count = recovered((y - first) * R + r, cohort);
        if (asDouble(count) > 0) density += count * log(expected);
        never -= expected;
      }
      grow_older<Type>(tags, survival.col(p * Y + y));
    }
    density += recovered(Y * R, cohort) * log(never);
  }
  return -density;
}

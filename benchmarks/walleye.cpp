// The library's walleye as a TMB template: four homing stocks in four regions, with tags.
// Rows of data run over regions within years, and a tag cohort is one stock's release in a year.
// Given `moves`, where a fish goes depends on where it is, and fish are [age, region]. Otherwise it
// does not, and each stock is followed as a whole, in one column.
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
matrix<Type> older(const matrix<Type>& alive) {
  const int last = alive.rows() - 1;
  matrix<Type> fish = matrix<Type>::Zero(alive.rows(), alive.cols());
  fish.bottomRows(last) = alive.topRows(last);
  fish.row(last) += alive.row(last);
  return fish;
}

// Rows of shares, from their centred logs but the last. Adds a flat prior and its Jacobian.
template <class Type>
matrix<Type> shares(const matrix<Type>& logs, Type& density) {
  matrix<Type> share(logs.rows(), logs.cols() + 1);
  for (int i = 0; i < logs.rows(); i++) {
    share.row(i) << logs.row(i).array().exp(), exp(-logs.row(i).sum());
    share.row(i) /= share.row(i).sum();
    density += share.row(i).array().log().sum();
  }
  return share;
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
  PARAMETER_MATRIX(moves);      // [origin within stock, region but the last]; or no rows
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

  const bool placed = moves.rows() > 0;
  const int W = placed ? R : 1;
  matrix<Type> share = shares(dispersal, density), moving = shares(moves, density), spawners(Y, P);
  matrix<Type> born = placed ? share : matrix<Type>(matrix<Type>::Ones(P, 1));
  vector<matrix<Type>> N(P), move(P), present(P * Y);
  vector<Type> unfished(P);
  for (int p = 0; p < P; p++) {
    const matrix<Type> same = matrix<Type>::Identity(W, W);
    move(p) = placed ? matrix<Type>(moving.middleRows(p * R, R)) : same;
    N(p).resize(A, W);
    N(p).row(0) = born.row(p) * exp(log_unfished(p));
    for (int a = 1; a < A; a++) N(p).row(a) = N(p).row(a - 1).lazyProduct(move(p)) * exp(-M);
    N(p).row(A - 1) *= matrix<Type>(same - exp(-M) * move(p)).inverse();
    unfished(p) = N(p).rowwise().sum().dot(fecundity.matrix());
    for (int a = 1; a < A; a++) {
      N(p).row(a) *= exp(deviations(A - 1 - a, p));
      density += dnorm(deviations(A - 1 - a, p), Type(0), Type(0.2936), true);
    }
    density += dnorm(deviations(A - 1, p), Type(0), Type(steady), true);
    for (int c = A; c < deviations.rows(); c++)
      density += dnorm(deviations(c, p), rho * deviations(c - 1, p), Type(sigma), true);
  }

  matrix<Type> fishery = selectivity(fishery_young, fishery_old);
  matrix<Type> survey = selectivity(survey_young, survey_old);
  matrix<Type> survival(A, placed ? Y * R : P * Y), taken(A, Y * R), survived(A, R);
  auto a_year_on = [&](const matrix<Type>& fish, int p, int y) {
    if (!placed) return older<Type>(fish.cwiseProduct(survival.col(p * Y + y)));
    const matrix<Type> alive = fish.cwiseProduct(survival.middleCols(y * R, R));
    return older<Type>(alive.lazyProduct(move(p)));
  };
  for (int y = 0; y < Y; y++) {
    for (int p = 0; p < P; p++) {
      Type x = y < 2 ? Type(1) : spawners(y - 2, p) / unfished(p);
      Type strength = deviations(A - 1 + y, p) - steady * steady / 2;
      Type recruits = x * exp(log_unfished(p) + 1.25 * log(5 * steepness(p)) * (1 - x) + strength);
      N(p).row(0) = born.row(p) * recruits;
      present(p * Y + y) = N(p);
      spawners(y, p) = N(p).rowwise().sum().dot(fecundity.matrix());
    }
    for (int r = 0, row = y * R; r < R; r++, row++) {
      Type full = effort(y, r) * exp(log_fishery_q(r) + 0.09975 * effort_errors(y, r));
      vector<Type> F = fishery.col(r) * full, Z = F + M, S = exp(-Z);
      vector<Type> here = vector<Type>::Zero(A);
      for (int p = 0; p < P; p++) {
        if (placed) here += N(p).col(r).array();
        else here += N(p).col(0).array() * share(p, r);
      }
      survived.col(r) = S;
      taken.col(row) = F / Z * (1 - S);
      vector<Type> caught = here * taken.col(row).array();
      vector<Type> late = exp(log_survey_q(r) - 0.8333 * Z);
      vector<Type> surveyed = here * late * survey.col(r).array();
      density += sampled<Type>(caught, landings(row), landings_se(row), fishery_ages.col(row));
      density += sampled<Type>(surveyed, index(row), index_se(row), survey_ages.col(row));
    }
    if (placed) survival.middleCols(y * R, R) = survived;
    for (int p = 0; p < P; p++) {
      if (!placed) survival.col(p * Y + y) = survived.lazyProduct(share.row(p).transpose());
      N(p) = a_year_on(N(p), p, y);
    }
  }

  for (int cohort = 0; cohort < P * Y; cohort++) {
    const int p = cohort / Y, first = cohort % Y;
    matrix<Type> tags = released.col(cohort), fish = present(cohort);
    vector<Type> reported = reporting;
    if (placed) tags = released.col(cohort).cwiseQuotient(fish.rowwise().sum()).asDiagonal() * fish;
    else reported *= share.row(p).transpose().array();
    Type never = released.col(cohort).sum();
    for (int y = first; y < Y; y++) {
      for (int r = 0; r < R; r++) {
        Type expected = reported(r) * taken.col(y * R + r).dot(tags.col(r % W)) + 1e-10;
        Type count = recovered((y - first) * R + r, cohort);
        if (asDouble(count) > 0) density += count * log(expected);
        never -= expected;
      }
      tags = a_year_on(tags, p, y);
    }
    density += recovered(Y * R, cohort) * log(never);
  }
  return -density;
}

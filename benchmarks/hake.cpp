// The 2018 Pacific hake model as a TMB template: the baseline for gradient.py.
// Matrices are [age, year], and ages start at zero.
#include <TMB.hpp>

// Where each parameter is in `bounded`. Recruitment's sigma comes last, if it is estimated.
enum { MORTALITY, LOG_R0, STEEPNESS, EXTRA_SD, LOG_THETA, FISHERY_STEPS, SURVEY_STEPS = 10, SIGMA = 14 };
const int FLAT_FROM = 6;

// One at `first`, then changing by `steps` in the log. Its scale cancels, in F or in catchability.
template <class Type>
vector<Type> selectivity(const vector<Type>& steps, int first, int ages) {
  vector<Type> s(ages);
  s.setZero();
  s(first) = 1;
  for (int a = first + 1; a < ages; a++)
    s(a) = a <= FLAT_FROM ? s(a - 1) * exp(steps(a - first - 1)) : s(a - 1);
  return s;
}

// Newton's method on Baranov's equation, from a guess that is right to second order.
template <class Type>
Type solve_f(Type landed, const vector<Type>& biomass, const vector<Type>& s, Type M, int steps) {
  // Ages of one selectivity share their fate, so they are pooled.
  vector<Type> exposed = biomass.head(FLAT_FROM + 1), v = s.head(FLAT_FROM + 1);
  exposed(FLAT_FROM) = biomass.tail(biomass.size() - FLAT_FROM).sum();
  exposed *= v;
  Type u = landed * M / ((1 - exp(-M)) * exposed.sum());
  Type F = u * (1 + 0.5 * u * (exposed * v).sum() / exposed.sum());
  for (int i = 0; i < steps; i++) {
    Type per_f = 0, slope = 0;
    for (int a = 1; a <= FLAT_FROM; a++) {
      Type Z = M + F * v(a), survival = exp(-Z), h = (1 - survival) / Z;
      per_f += exposed(a) * h;
      slope += exposed(a) * v(a) * (survival - h) / Z;
    }
    F -= (F * per_f - landed) / (per_f + F * slope);
  }
  return F;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(lower);
  DATA_VECTOR(upper);
  DATA_INTEGER(jacobian);
  DATA_INTEGER(newton_steps);
  DATA_VECTOR(mortality_prior);  // median, sigma
  DATA_VECTOR(steepness_prior);  // alpha, beta
  DATA_SCALAR(fixed_sigma);
  DATA_SCALAR(selectivity_sigma);
  DATA_INTEGER(first_varying);
  DATA_MATRIX(fecundity);
  DATA_MATRIX(catch_weight);
  DATA_MATRIX(survey_weight);
  DATA_VECTOR(landings);
  DATA_SCALAR(survey_timing);
  DATA_IVECTOR(index_year);
  DATA_VECTOR(index);
  DATA_VECTOR(index_se);
  DATA_IVECTOR(sample_year);
  DATA_IVECTOR(sample_is_survey);
  DATA_VECTOR(sample_size);
  DATA_MATRIX(proportions);  // [bin, sample]
  DATA_MATRIX(ageing);       // [bin, age within sample]
  DATA_SCALAR(constant);
  DATA_SCALAR(survey_theta);
  PARAMETER_VECTOR(bounded);
  PARAMETER_VECTOR(recruitment_deviations);  // from the cohort in the first plus group
  PARAMETER_MATRIX(selectivity_innovations);  // [step, year]
  const int A = fecundity.rows(), Y = fecundity.cols(), bins = proportions.rows();

  vector<Type> share = invlogit(bounded), p = lower + (upper - lower) * share;
  Type M = p(MORTALITY), R0 = exp(p(LOG_R0)), h = p(STEEPNESS);
  Type sigma = p.size() > SIGMA ? p(SIGMA) : fixed_sigma;
  Type density = jacobian ? log(vector<Type>(share * (1 - share))).sum() : Type(0);
  density += dnorm(log(M), log(mortality_prior(0)), mortality_prior(1), true) - log(M);
  density += (steepness_prior(0) - 1) * log(share(STEEPNESS));
  density += (steepness_prior(1) - 1) * log(1 - share(STEEPNESS));
  density += dnorm(recruitment_deviations, Type(0), sigma, true).sum();
  density -= 0.5 * selectivity_innovations.squaredNorm();

  vector<Type> strength = exp(recruitment_deviations - sigma * sigma / 2), N(A);
  N(0) = R0;
  for (int a = 1; a < A; a++) N(a) = N(a - 1) * exp(-M);
  N(A - 1) /= 1 - exp(-M);
  Type S0 = (N * fecundity.col(0).array()).sum();
  for (int a = 1; a < A; a++) N(a) *= strength(A - 1 - a);

  vector<Type> survey = selectivity(vector<Type>(p.segment(SURVEY_STEPS, 4)), 2, A);
  vector<Type> ssb(Y), catch_error(Y);
  matrix<Type> caught(A, Y), surveyed(A, Y);
  for (int y = 0; y < Y; y++) {
    Type S = ssb(y) = (N * fecundity.col(y).array()).sum();
    N(0) = 4 * h * R0 * S / (S0 * (1 - h) + (5 * h - 1) * S) * strength(A - 1 + y);
    vector<Type> steps = p.segment(FISHERY_STEPS, 5);
    if (y >= first_varying)
      steps += selectivity_sigma * selectivity_innovations.col(y - first_varying).array();
    vector<Type> s = selectivity(steps, 1, A), biomass = N * catch_weight.col(y).array();
    Type F = solve_f(landings(y), biomass, s, M, newton_steps);
    vector<Type> Z = M + F * s, survival = exp(-Z), taken = F * s * (1 - survival) / Z;
    // The tape drops whatever no observation uses.
    caught.col(y) = N * taken;
    surveyed.col(y) = N * (survey * exp(-survey_timing * Z));
    catch_error(y) = (biomass * taken).sum() / landings(y) - 1;
    vector<Type> alive = N * survival;
    N.tail(A - 1) = alive.head(A - 1);
    N(A - 1) += alive(A - 1);
  }

  vector<Type> residual(index.size()), sd = index_se + p(EXTRA_SD), precision = 1 / (sd * sd);
  for (int i = 0; i < index.size(); i++)
    residual(i) = log(index(i) / surveyed.col(index_year(i)).dot(survey_weight.col(index_year(i))));
  density += dnorm(residual, (residual * precision).sum() / precision.sum(), sd, true).sum();

  for (int i = 0; i < sample_size.size(); i++) {
    matrix<Type> fish = (sample_is_survey(i) ? surveyed : caught).col(sample_year(i));
    vector<Type> read = atomic::matmul(matrix<Type>(ageing.middleCols(i * A, A)), fish).col(0);
    Type n = sample_size(i), total = n * (sample_is_survey(i) ? survey_theta : exp(p(LOG_THETA)));
    Type scale = total / (1 + bins * constant), per_fish = scale / read.sum();
    density += lgamma(total) - lgamma(total + n);
    for (int b = 0; b < bins; b++) {
      Type alpha = read(b) * per_fish + scale * constant;
      Type count = n * (proportions(b, i) + constant) / (1 + bins * constant);
      density += lgamma(count + alpha) - lgamma(alpha);
    }
  }
  REPORT(ssb);
  REPORT(catch_error);
  return -density;
}

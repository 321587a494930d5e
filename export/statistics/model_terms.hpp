// Codes a formula's products as the columns of a linear model, and describes the terms that are tested in it.
#pragma once

#include "export/statistics/design.hpp"

namespace pellucid::study {

/// Traits by their places in the design.
using TraitProduct = std::vector<std::size_t>;

struct ModelTerms {
  std::shared_ptr<const LinearModel> model;
  std::vector<Term> terms;
};

/// The model of `own_products`, whose first stands for the intercept. One that cannot be fitted is refused.
/// `sides` is the hemisphere's place among the traits, for a model of differences between the hemispheres.
ModelTerms model_terms(const Cohort& cohort, const Design& design,
                       const std::vector<TraitProduct>& all_products, std::vector<TraitProduct> own_products,
                       std::optional<std::size_t> sides);

}  // namespace pellucid::study

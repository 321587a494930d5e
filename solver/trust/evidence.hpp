#pragma once

#include "solver/levels/continuation.hpp"
#include "solver/levels/image_pyramid.hpp"

namespace pellucid {

/// Measures how well the registered specimen agrees with the atlas and how sure the map is, overall and by
/// region, and adds that to the record: `regions`, the landmarks' residuals, and the `measures` that the
/// verdict rests on. With a `transform` file, it writes there the fields that go with them.
void gather_evidence(ImagePyramid& pyramid, const Solution& solution, const Ontology& ontology,
                     RegistrationRecord& record, FieldWriter* transform = nullptr);

/// Sets the record's verdict and reasons from its evidence.
void judge(RegistrationRecord& record);

}  // namespace pellucid

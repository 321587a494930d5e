#pragma once

#include "export/figures/figure.hpp"

namespace pellucid {

/// Journals ask for at least this.
inline constexpr double kUsualDotsPerInch = 300;

/// Does what `pellucid figure` does. `results` is the folder of one specimen or of a comparison. Not
/// collective.
void write_figure(const std::filesystem::path& results, const std::string& measure,
                  const figures::FigureRequest& request, double dots_per_inch,
                  const std::filesystem::path& output, const Context& context);

}  // namespace pellucid

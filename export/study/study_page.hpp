#pragma once

#include "export/marking/warranty.hpp"
#include "export/study/diagnostics.hpp"
#include "export/study/maps.hpp"
#include "export/study/methods_text.hpp"

namespace pellucid::study {

struct PageContents {
  const Comparison& comparison;
  const std::vector<Oddness>& oddness;
  const MethodsText& methods;
  std::string program_version;
  /// A table has none of these.
  const Study* study = nullptr;
  const StudyMaps* maps = nullptr;
  std::span<const marking::Warranty> warranties{};
};

/// One page that needs no other file.
void write_study_page(const PageContents& contents, const std::filesystem::path& output,
                      const Context& context);

}  // namespace pellucid::study

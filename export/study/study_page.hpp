#pragma once

#include "export/marking/warranty.hpp"
#include "export/study/maps.hpp"
#include "export/study/result_tables.hpp"

namespace pellucid::study {

/// One page that needs no other file.
void write_study_page(const Study& study, const std::vector<TestedMeasure>& tested,
                      const std::vector<Oddness>& oddness, const std::vector<std::string>& cautions,
                      std::span<const marking::Warranty> warranties, const MapPictures& pictures,
                      const std::string& program_version, const std::filesystem::path& output);

}  // namespace pellucid::study

#include "export/marking/marking_page.hpp"

#include <fmt/format.h>

#include <fstream>
#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/report/page.hpp"
#include "report_assets.hpp"

namespace pellucid::marking {
namespace {

nlohmann::json jpegs_of(std::span<const Grey> planes) {
  nlohmann::json images = nlohmann::json::array();
  for (const Grey& plane : planes) images.push_back(report::encode_jpeg(plane));
  return images;
}

}  // namespace

void check_replaceable(const std::filesystem::path& output) {
  if (!std::filesystem::exists(output)) return;
  const std::string_view own_start = report::kMarkingPage.substr(0, report::kMarkingPage.find("{{"));
  std::string start(own_start.size(), '\0');
  std::ifstream(output, std::ios::binary).read(start.data(), std::ssize(start));
  if (start != own_start)
    throw InputError("'{}' is not a page for marking, and would be lost. Choose another name.",
                     output.string());
}

void write_page(const Questions& questions, const std::string& program_version,
                const std::filesystem::path& output) {
  using Json = nlohmann::json;
  Json data{{"candidates", Json::array()},
            {"tiles", Json::array()},
            {"marksHeader", kMarksHeader},
            {"cellsAcross", kCellsAcross},
            {"diameterUm", questions.diameter_um}};
  // The users' words are made fit for a table here, and the page only joins the fields.
  for (const Question& question : questions.candidates) {
    data["candidates"].push_back({{"place", questions.fields_before_answer(question)},
                                  {"whose", questions.fields_of(question.animal)},
                                  {"planes", jpegs_of(question.planes)}});
  }
  for (const auto& [animal, voxels, extent_um, planes] : questions.tiles) {
    data["tiles"].push_back({{"whose", questions.fields_of(animal)},
                             {"begin", voxels.begin},
                             {"end", voxels.end},
                             {"extentUm", extent_um},
                             {"planes", jpegs_of(planes)}});
  }
  // The browser keeps the answers under it, and must not give them to a page with other questions.
  data["identity"] = fmt::format("{:x}", std::hash<std::string>()(report::script_text(data)));
  write_file(output, report::fill_page(report::kMarkingPage,
                                       {{"entry", escape_markup(questions.entry)},
                                        {"diameter_um", fmt::format("{}", questions.diameter_um)},
                                        {"version", escape_markup(program_version)},
                                        {"style", std::string(report::kStyle).append(report::kMarkingStyle)},
                                        {"script", std::string(report::kMarkingScript)},
                                        {"data", report::script_text(data)}}));
}

}  // namespace pellucid::marking

#include "export/study/cautions.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

namespace pellucid::study {
namespace {

std::string some_of(const std::vector<std::string>& names) {
  constexpr std::size_t kNamed = 3;
  const std::string named =
      fmt::format("'{}'", fmt::join(std::span(names).first(std::min(kNamed, names.size())), "', '"));
  return names.size() > kNamed ? fmt::format("{} and {} more", named, names.size() - kNamed) : named;
}

}  // namespace

std::vector<Unlikeness> unlike_methods(const Study& study, const Measure& measure) {
  std::map<std::string, std::map<std::string, std::vector<std::string>>> animals_by_key_and_value;
  for (const Animal& animal : study.animals) {
    const Source* own = animal.find(measure.source);
    if (own == nullptr) continue;
    std::map<std::string, std::string> method = own->method;
    if (measure.quantity->follows_voxel_size) method.insert(own->sampling.begin(), own->sampling.end());
    for (const auto& [key, value] : method)
      animals_by_key_and_value[key][value].push_back(animal.specimen.name);
  }
  std::vector<Unlikeness> found;
  for (const auto& [key, by_value] : animals_by_key_and_value) {
    if (by_value.size() < 2) continue;
    std::vector<std::string> parts;
    parts.reserve(by_value.size());
    for (const auto& [value, names] : by_value)
      parts.push_back(fmt::format("{} for {}", value, some_of(names)));
    found.push_back({key, fmt::format("{} is {}", key, fmt::join(parts, ", but "))});
  }
  return found;
}

std::vector<std::string> cautions_on(const Study& study) {
  std::map<std::string, std::vector<std::string>> measures_by_sentence;
  for (const Source& source : study.sources) {
    for (const Measure& measure : measures_of(source)) {
      if (!study.plan.request.wants(measure.name())) continue;
      for (const Unlikeness& unlike : unlike_methods(study, measure))
        measures_by_sentence[unlike.sentence].push_back(measure.name());
    }
  }
  std::vector<std::string> cautions;
  cautions.reserve(measures_by_sentence.size());
  for (const auto& [sentence, measures] : measures_by_sentence) {
    cautions.push_back(
        fmt::format("The animals were not measured alike: {}. That alone can make {} differ. Run "
                    "them all in one way, unless this is meant.",
                    sentence, fmt::join(measures, ", ")));
  }

  std::map<std::string, std::vector<std::string>> animals_by_image;
  for (const Animal& animal : study.animals) {
    for (const std::string& image : std::set(animal.images.begin(), animal.images.end()))
      animals_by_image[image].push_back(animal.specimen.name);
  }
  for (const auto& [image, names] : animals_by_image) {
    if (names.size() < 2) continue;
    cautions.push_back(
        fmt::format("{} name the same image, '{}', so they are not independent. Check their paths.",
                    some_of(names), image));
  }
  return cautions;
}

}  // namespace pellucid::study

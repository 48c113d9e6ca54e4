// A compiler's pass: it hands pebblec a DAG of its own operations, and runs the moves on a scratchpad with a DMA engine.
#include <pebblec.h>

#include <algorithm>
#include <cstdio>
#include <functional>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace {

constexpr size_t WIDTH = 16, CHANNELS = 16, MEMORY = 160;

using Vector = std::vector<float>;
using Operation = float (*)(float, float);
template <class T> using Owned = std::unique_ptr<T, void (*)(T *)>;

const std::map<std::string, Operation> OPERATIONS = {
    {"subtract", [](float a, float b) { return a - b; }},
    {"larger", [](float a, float b) { return std::max(a, b); }},
};

struct Node {
    std::string name, op;
    std::vector<std::string> operands;
};

void check(pebblec_error *error) {
    if (Owned<pebblec_error> owned{error, pebblec_error_free}) throw std::runtime_error(pebblec_error_text(error));
}

// A butterfly network, in which the upper wing of each pair subtracts and the lower one takes the larger.
std::vector<Node> network() {
    auto name = [](size_t level, size_t channel) { return std::to_string(level) + "/" + std::to_string(channel); };
    std::vector<Node> nodes;
    for (size_t channel = 0; channel < CHANNELS; channel++) nodes.push_back({name(0, channel), "", {}});
    for (size_t level = 1, bit = 1; bit < CHANNELS; level++, bit *= 2)
        for (size_t channel = 0; channel < CHANNELS; channel++)
            nodes.push_back({name(level, channel), channel & bit ? "larger" : "subtract",
                             {name(level - 1, channel), name(level - 1, channel ^ bit)}});
    return nodes;
}

Owned<pebblec_schedule> schedule(const std::vector<Node> &nodes) {
    Owned<pebblec_kernel> dag{pebblec_dag_new(), pebblec_kernel_free};
    for (const Node &node : nodes) {
        check(pebblec_dag_add_node(dag.get(), node.name.c_str(), WIDTH, node.op.c_str(), nullptr));
        for (const std::string &operand : node.operands)
            check(pebblec_dag_add_edge(dag.get(), operand.c_str(), node.name.c_str()));
    }
    Owned<pebblec_options> options{pebblec_options_new(), pebblec_options_free};
    check(pebblec_options_set(options.get(), "memory", std::to_string(MEMORY).c_str()));
    check(pebblec_options_set(options.get(), "overlap", "true"));
    // An operation needs all its operands at once.
    check(pebblec_options_set(options.get(), "game", "classic"));
    pebblec_schedule *found;
    check(pebblec_schedule_find(dag.get(), options.get(), &found));
    return {found, pebblec_schedule_free};
}

// A transfer happens only when it is waited for.
struct Processor {
    std::map<std::string, Vector> slow;
    Vector fast = Vector(MEMORY);
    std::multimap<int, std::function<void()>> under_way;
    uint64_t moved = 0;

    void start(const pebblec_move &move) {
        const pebblec_block &block = move.blocks[0];
        Vector &tensor = slow[block.tensor];
        tensor.resize(WIDTH);
        float *from = &tensor[block.offset], *to = &fast[block.address];
        if (move.kind == PEBBLEC_MOVE_KIND_STORE) std::swap(from, to);
        under_way.emplace(move.tag, [=, words = block.words] { std::copy_n(from, words, to); });
        moved += block.words;
    }

    void play(const pebblec_move &move) {
        switch (move.kind) {
        case PEBBLEC_MOVE_KIND_LOAD:
        case PEBBLEC_MOVE_KIND_STORE:
            start(move);
            break;
        case PEBBLEC_MOVE_KIND_WAIT:
            for (auto [at, end] = under_way.equal_range(move.tag); at != end; at = under_way.erase(at)) at->second();
            break;
        case PEBBLEC_MOVE_KIND_COMPUTE: {
            auto words = [&](int place) { return &fast[move.places[place].address]; };
            std::transform(words(1), words(1) + WIDTH, words(2), words(0), OPERATIONS.at(move.op));
            break;
        }
        default: // Nodes of one size are never copied, and no operation here reads its target.
            break;
        }
    }
};

int run() {
    const std::vector<Node> nodes = network();
    std::map<std::string, Vector> right;
    Processor processor;
    for (const Node &node : nodes) {
        Vector &own = right[node.name];
        for (size_t at = 0; at < WIDTH; at++)
            own.push_back(node.op.empty() ? float((right.size() * 37 + at * 11) % 23)
                                          : OPERATIONS.at(node.op)(right[node.operands[0]][at], right[node.operands[1]][at]));
        if (node.op.empty()) processor.slow[node.name] = own;
    }
    const auto found = schedule(nodes);
    auto visitor = [](void *context, const pebblec_move *move) noexcept {
        static_cast<Processor *>(context)->play(*move);
        return true;
    };
    check(pebblec_schedule_walk(found.get(), visitor, &processor));

    char *summary;
    check(pebblec_schedule_write(found.get(), "summary", &summary));
    std::puts(summary);
    pebblec_text_free(summary);
    auto is_right = [&](const Node &node) { return processor.slow[node.name] == right[node.name]; };
    const bool holds = std::all_of(nodes.end() - CHANNELS, nodes.end(), is_right) &&
                       processor.moved == pebblec_schedule_cost(found.get());
    std::puts(holds ? "right" : "wrong");
    return !holds;
}

} // namespace

int main() {
    try {
        return run();
    } catch (const std::exception &error) {
        std::fprintf(stderr, "%s\n", error.what());
        return 1;
    }
}

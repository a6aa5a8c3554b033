using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>Reads how the workers are scheduled.</summary>
internal static class WorkerSection
{
    public static readonly Keys Keys = new("detnet-worker", ["cpu", "busy-poll", "priority"]);

    private const int MaxRealTimePriority = 99;

    public static NodeSettings Read(Section file, NodeSettings node)
    {
        if (file["cpus"] is { } list && list.Items().Length is 0 or > NodeSettings.MaxWorkers)
            list.Expected<int>($"a list of 1 to {NodeSettings.MaxWorkers} cores, such as [2, 3]");
        node = node with
        {
            Cpus = [.. (file["cpus"]?.Items() ?? []).Select(ReadCpu).OfType<int>()],
            BusyPoll = file["busy-poll"]?.Boolean() ?? false,
        };

        Section? own = file["detnet-worker"] is { } value ? Section.Read(value, Keys) : null;
        var detnet = new Scheduling(
            own?["cpu"] is { } cpu ? ReadCpu(cpu) : null,
            own?["busy-poll"]?.Boolean() ?? node.BusyPoll,
            own?["priority"]?.Integer(1, MaxRealTimePriority)
        );
        bool sharesCore = own?["cpu"] is null || (detnet.Cpu is { } core && node.Cpus.Contains(core));
        if (detnet is { BusyPoll: true, Priority: not null } && sharesCore)
            own?["priority"]?.Error(
                "a worker that polls at real-time priority never gives up its core; "
                    + "give it a 'cpu' that is not in 'cpus'"
            );
        return node with { DetNetWorker = detnet };
    }

    private static int? ReadCpu(Value value) => value.Integer(0, Scheduling.MaxCpu);
}

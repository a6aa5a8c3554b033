using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;

namespace Plait.Config.Sections.DetNet;

/// <summary>Reads <c>detnet</c>.</summary>
internal static class ServiceSection
{
    public static readonly Keys EliminateKeys = new("eliminate", ["history", "reset-after"]);
    public static readonly Keys OrderKeys = new("order", ["max-delay"]);
    public static readonly Keys Keys = new(
        "a service",
        ["from", "to", "sequence-bits", "eliminate", "order", "rate", "burst", "measure", "max-latency"]
    )
    {
        Inner = [EliminateKeys, OrderKeys, MeasureSection.Keys],
    };

    // Lets a burst be checked though its rate has an error.
    private const long RateIfWrong = 1_000_000;

    public static ServiceSettings[] Read(
        Value? detnet,
        Named<InterfaceSettings> interfaces,
        Named<TunnelSettings> tunnels,
        TunnelChecks checks,
        FromSection from
    )
    {
        // A member may name a service that comes later, so the names are read first.
        var services = new Named<Section>("service", under: "detnet").Read(detnet, ReadKeys);
        var ports = new MemberPorts(tunnels);
        var to = new ToSection(interfaces, tunnels, services, checks, ports);
        List<(Section At, ServiceSettings Settings)> read = [];
        foreach (Entry<Section> service in services.Entries)
        {
            if (service.Settings is { } section)
                read.Add((section, ReadService(section, service.Name, from, to)));
        }

        from.Finish();
        CheckAggregates(services, to.Aggregated);
        return [.. read.Select(service => ports.Complete(service.At, service.Settings))];
    }

    /// <summary>The entries of a <c>from</c> or a <c>to</c>.</summary>
    public static Section[] Members(Value list, Keys keys, string example)
    {
        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error($"{list.Key} is empty; write, say, {example}");
        if (items.Length > ServiceSettings.MaxMembers)
            list.Error(
                $"{items.Length} members are more than the limit of {ServiceSettings.MaxMembers} on one side of a "
                    + "service"
            );
        return [.. items.Take(ServiceSettings.MaxMembers).Select(item => Section.Read(item, keys)).OfType<Section>()];
    }

    private static Section? ReadKeys(Value name, Value body)
    {
        _ = name.Name();
        return Section.Read(body, Keys);
    }

    private static ServiceSettings ReadService(Section section, string name, FromSection from, ToSection to)
    {
        var service = new ServiceSettings(name)
        {
            SequenceBits = ReadSequenceBits(section["sequence-bits"]) ?? ServiceSettings.DefaultSequenceBits,
            Rate = section["rate"] is { } rate ? Rate.Read(rate) : null,
        };
        if (!section.Has("rate"))
            section["burst"]?.Error("burst says how far a service may run ahead of its rate; add, say, 'rate: 10Mbit'");
        else if (section["burst"] is { } burst)
            service = service with { Burst = Burst.Read(burst, service.Rate ?? RateIfWrong) ?? default };

        if (section["from"] is { } source)
            service = from.Read(source, service);
        bool mayReceive = section.Has("from") ? service.Ingress is null : section.HasRefusedKey;
        if (section.Required("to", "{tunnel: NAME, labels: [1001]}") is { } target)
            service = to.Read(target, service, mayReceive);
        return MeasureSection.Read(section, ReadRecovery(section, service, mayReceive));
    }

    // RFC 8964 section 4.2.1.
    private static int? ReadSequenceBits(Value? value) =>
        value?.AsInteger() is long bits and (0 or 16 or 28) ? (int)bits : value?.Expected<int?>("0, 16 or 28");

    /// <summary>Reads <c>eliminate</c> and <c>order</c>.</summary>
    private static ServiceSettings ReadRecovery(Section section, ServiceSettings service, bool mayReceive)
    {
        bool isEliminationOff = section["eliminate"]?.AsBoolean() == false;
        Value? eliminate = isEliminationOff ? null : section["eliminate"];
        Value? order = section["order"]?.AsBoolean() == false ? null : section["order"];
        if ((order ?? eliminate) is { } wanted)
        {
            if (service.SequenceBits == 0)
                wanted.Error(
                    $"{wanted.Key} needs sequence numbers (RFC 8964 section 4.2.2); "
                        + "set sequence-bits to 16 or 28, or remove it"
                );
            else if (!mayReceive)
                wanted.Error($"{wanted.Key} is for a service that receives members; move it to the far end");
            else if (isEliminationOff)
                wanted.Error("order needs elimination before it (RFC 9550 section 4.1); remove 'eliminate: false'");
        }
        else if (service is { SequenceBits: 0, From.Length: > 1 } && !isEliminationOff)
        {
            section["sequence-bits"]
                ?.Warn(
                    "with no sequence numbers, every member's copy passes; use 16 or 28 bits, or say 'eliminate: false'"
                );
        }

        Section? window =
            eliminate is { } given && given.AsBoolean() is null ? Section.Read(given, EliminateKeys) : null;
        return service with
        {
            Eliminates = service is { SequenceBits: > 0, From.Length: > 0 } && !isEliminationOff,
            History = ReadHistory(window?["history"], service.SequenceBits) ?? service.History,
            ResetAfter = Duration.Read(window?["reset-after"]) ?? service.ResetAfter,
            MaxDelay = order is { } keys
                ? Duration.Read(Section.Read(keys, OrderKeys)?.Required("max-delay", "20ms"))
                : null,
        };
    }

    private static int? ReadHistory(Value? value, int sequenceBits) =>
        sequenceBits == 16
            ? value?.Integer(1, short.MaxValue, "under half the sequence space: ")
            : value?.Integer(1, ServiceSettings.MaxHistory);

    private static void CheckAggregates(Named<Section> services, List<AggregateMember> members)
    {
        // After as many rounds as the limit, whatever is nested deeper, or in itself, has gone past it.
        int[] depths = new int[services.Entries.Count];
        for (int round = 0; round < ServiceSettings.MaxNesting; round++)
        {
            foreach ((_, Entry<Section> inner, Entry<Section> outer) in members)
            {
                int depth = Math.Min(depths[outer.Index] + 1, ServiceSettings.MaxNesting);
                depths[inner.Index] = Math.Max(depths[inner.Index], depth);
            }
        }

        foreach ((Value at, _, Entry<Section> outer) in members)
        {
            if (outer.Settings?.Has("from") == true)
                at.Error(
                    $"the service {UserText.Quote(outer.Name)} has a from, "
                        + "and an aggregate carries only other services; remove it there, or name another"
                );
            else if (depths[outer.Index] + 1 >= ServiceSettings.MaxNesting)
                at.Error(
                    "aggregates are nested in themselves here, "
                        + $"or past the limit of {ServiceSettings.MaxNesting - 1} deep; send one of them to a tunnel"
                );
        }

        foreach (Entry<Section> unused in services.Entries.Except(members.Select(member => member.Outer)))
        {
            if (unused.Settings is { HasRefusedKey: false } section && !section.Has("from"))
                section.Warn(
                    "this service has no from, and no member names it as its aggregate, so it carries nothing; "
                        + "add, say, 'from: {interface: NAME}'"
                );
        }
    }
}

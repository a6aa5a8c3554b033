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
        ["from", "to", "sequence-bits", "eliminate", "order", "rate", "burst"]
    )
    {
        Inner = [EliminateKeys, OrderKeys],
    };

    public static ServiceSettings[] Read(
        Value? detnet,
        Named<InterfaceSettings> interfaces,
        Named<TunnelSettings> tunnels,
        TunnelChecks checks,
        FromSection from
    )
    {
        // A member may name a service that comes later, so the names are read first.
        List<string> names = [];
        var sections = new Named<Section>("service", under: "detnet").Read(detnet, (name, body) =>
        {
            names.Add(name.Name() ?? "");
            return Section.Read(body, Keys);
        });

        var ports = new MemberPorts(tunnels);
        var to = new ToSection(interfaces, tunnels, sections, checks, ports);
        ServiceSettings[] services =
        [
            .. names.Select(
                (name, index) =>
                    sections[index] is { } section ? ReadOne(section, new(name), index, from, to) : new(name)
            ),
        ];
        from.Finish();
        CheckAggregates(sections, services, to.Aggregated);
        return
        [
            .. services.Select(
                (service, index) => sections[index] is { } section ? ports.Complete(section, service) : service
            ),
        ];
    }

    /// <summary>The entries of a <c>from</c> or a <c>to</c>.</summary>
    public static Section[] Members(Value list, Keys keys, string example)
    {
        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error($"{list.Key} is empty; write, say, {example}");
        if (items.Length > ServiceSettings.MaxMembers)
            list.Error(
                $"{items.Length} members are more than the limit of {ServiceSettings.MaxMembers} on one side of a service"
            );
        return [.. items.Take(ServiceSettings.MaxMembers).Select(item => Section.Read(item, keys)).OfType<Section>()];
    }

    private static ServiceSettings ReadOne(
        Section section,
        ServiceSettings service,
        int index,
        FromSection from,
        ToSection to
    )
    {
        if (section["sequence-bits"] is { } bits)
            service = service with
            {
                SequenceBits = bits.AsInteger() is (0 or 16 or 28) and var number
                    ? (int)number
                    : bits.Expected<int?>("0, 16 or 28") ?? service.SequenceBits,
            };

        service = service with { Rate = section["rate"] is { } rate ? Rate.Read(rate) : null };
        if (section["rate"] is null)
            section["burst"]?.Error("burst says how far a service may run ahead of its rate; add, say, 'rate: 10Mbit'");
        else if (section["burst"] is { } burst)
            service = service with { Burst = Burst.Read(burst, service.Rate ?? 1_000_000) ?? default };

        if (section["from"] is { } source)
            service = from.Read(source, service);
        bool mayReceive = section["from"] is null ? section.HasRefusedKey : service.Ingress is null;
        if (section.Required("to", "{tunnel: NAME, labels: [1001]}") is { } target)
            service = to.Read(target, index, service, mayReceive);
        return ReadRecovery(section, service, mayReceive);
    }

    private static ServiceSettings ReadRecovery(Section section, ServiceSettings service, bool mayReceive)
    {
        Value? eliminate = section["eliminate"],
            order = section["order"]?.AsBoolean() == false ? null : section["order"];
        bool refused = eliminate?.AsBoolean() == false;
        if ((order ?? (refused ? null : eliminate)) is { } wanted)
        {
            if (service.SequenceBits == 0)
                wanted.Error(
                    $"{wanted.Key} needs sequence numbers (RFC 8964 section 4.2.2); set sequence-bits to 16 or 28, or remove it"
                );
            else if (!mayReceive)
                wanted.Error($"{wanted.Key} is for a service that receives members; move it to the far end");
            else if (refused)
                wanted.Error("order needs elimination before it (RFC 9550 section 4.1); remove 'eliminate: false'");
        }
        else if (service is { SequenceBits: 0, From.Length: > 1 } && !refused)
        {
            section["sequence-bits"]
                ?.Warn(
                    "with no sequence numbers, every member's copy passes; use 16 or 28 bits, or say 'eliminate: false'"
                );
        }

        Section? window =
            eliminate is { } given && given.AsBoolean() is null ? Section.Read(given, EliminateKeys) : null;
        int most = service.SequenceBits == 16 ? short.MaxValue : ServiceSettings.MaxHistory;
        return service with
        {
            Eliminates = service is { SequenceBits: > 0, From.Length: > 0 } && !refused,
            History = window?["history"]?.Integer(
                1,
                most,
                service.SequenceBits == 16 ? "under half the sequence space: " : ""
            ) ?? service.History,
            ResetAfter = (window?["reset-after"] is { } reset ? Duration.Read(reset) : null) ?? service.ResetAfter,
            MaxDelay =
                order is { } keys && Section.Read(keys, OrderKeys)?.Required("max-delay", "20ms") is { } delay
                    ? Duration.Read(delay)
                    : null,
        };
    }

    private static void CheckAggregates(
        Named<Section> sections,
        ServiceSettings[] services,
        List<(Value At, int Inner, int Outer)> members
    )
    {
        // After as many rounds as the limit, whatever is nested deeper, or in itself, has gone past it.
        int[] depths = new int[services.Length];
        for (int round = 0; round < ServiceSettings.MaxNesting; round++)
            members.ForEach(member =>
                depths[member.Inner] = Math.Max(
                    depths[member.Inner],
                    Math.Min(depths[member.Outer] + 1, ServiceSettings.MaxNesting)
                )
            );

        foreach ((Value at, _, int outer) in members)
        {
            if (sections[outer]?["from"] is not null)
                at.Error(
                    $"the service {UserText.Quote(services[outer].Name)} has a from, and an aggregate carries only other services; remove it there, or name another"
                );
            else if (depths[outer] + 1 >= ServiceSettings.MaxNesting)
                at.Error(
                    $"aggregates are nested in themselves here, or past the limit of {ServiceSettings.MaxNesting - 1} deep; send one of them to a tunnel"
                );
        }

        foreach (int unused in Enumerable.Range(0, services.Length).Except(members.Select(member => member.Outer)))
        {
            if (sections[unused] is { HasRefusedKey: false } section && section["from"] is null)
                section.Warn(
                    "this service has no from, and no member names it as its aggregate, so it carries nothing; add, say, 'from: {interface: NAME}'"
                );
        }
    }
}

using Plait.Engine.Storage;
using Plait.Engine.Tables.Matching;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.DetNet;

/// <summary>A node's DetNet services. The last worker owns them all, and each other worker has a queue to it.</summary>
/// <remarks>
/// DetNet (RFC 8964) starts here. <c>ServiceIngress</c> numbers a flow's packets, and <c>PacketReplication</c> sends a
/// copy on each member. <c>ServiceReceiver</c> passes what comes through <c>PacketElimination</c> and
/// <c>PacketOrdering</c>, and then to <c>ServiceEgress</c>.
/// </remarks>
internal sealed class ServiceTable
{
    public const int HandoverBytes = 4 << 20;

    private readonly Classifier _members;
    private readonly Dictionary<ServiceId, Service> _byId;

    public ServiceTable(
        IReadOnlyList<ServiceSettings> settings,
        OrderedDictionary<string, Interface> interfaces,
        OrderedDictionary<string, Tunnel> tunnels,
        StateStore state
    )
    {
        All = [.. settings.Select((service, index) => new Service(index, service, interfaces, tunnels, state))];
        _byId = All.ToDictionary(service => service.Id);
        Receivers = [.. All.SelectMany(service => service.From)];
        _members = new Classifier(Receivers.Select((member, index) => new Rule(index, Conditions(member))));
        Owner = state.Workers - 1;
        Handovers =
        [
            .. Enumerable.Range(0, All.Length == 0 ? 0 : Owner).Select(_ => new SpscRing<DetNetHandoff>(HandoverBytes)),
        ];

        List<OutgoingMember> senders = [];
        foreach (Service service in All)
            service.To = NewMembers(service, tunnels, senders, state);
        Senders = [.. senders];
        foreach (
            IGrouping<string?, Service> edge in All.Where(service => service.Settings.Ingress is not null)
                .GroupBy(service => service.Settings.Ingress)
        )
            interfaces[edge.Key!].Services = new Classifier(
                edge.SelectMany(service => service.Settings.Match.Select(match => new Rule(service.Index, match)))
            );
    }

    public Service[] All { get; }

    public IncomingMember[] Receivers { get; }

    /// <summary>The members that have a tunnel, and so a source port.</summary>
    public OutgoingMember[] Senders { get; }

    /// <summary>What each of <see cref="Receivers"/> matches.</summary>
    public IReadOnlyList<Rule> ReceiverRules => _members.Rules;

    public int Owner { get; }

    /// <summary>Set before any worker has the table, if at all.</summary>
    public IEliminationPartner? Partner { get; set; }

    /// <summary>By the index of the worker that gives.</summary>
    public SpscRing<DetNetHandoff>[] Handovers { get; }

    public Service? Find(ServiceId id) => _byId.GetValueOrDefault(id);

    /// <summary>An index of <see cref="Receivers"/>, or <see cref="Classifier.None"/> (RFC 9025 section 4).</summary>
    public int FindReceiver(uint label, int source, ushort sourcePort, int dscp)
    {
        FlowKey key = FlowKey.Empty;
        key.Set(Field.Label, label);
        key.Set(Field.Tunnel, (uint)source);
        key.Set(Field.SourcePort, sourcePort);
        key.Set(Field.Dscp, (uint)dscp);
        return _members.Find(key);
    }

    private static IEnumerable<Condition> Conditions(IncomingMember member) =>
        new (Field Field, long? Value)[]
        {
            (Field.Label, member.Settings.Label),
            (Field.Tunnel, member.Tunnel?.Index),
            (Field.SourcePort, member.Settings.SourcePort),
            (Field.Dscp, member.Settings.Dscp),
        }
            .Where(field => field.Value is not null)
            .Select(field => new Condition(field.Field, (uint)field.Value!));

    /// <summary>Makes the members that a service sends, and adds those with a tunnel to the senders.</summary>
    private OutgoingMember[] NewMembers(
        Service service,
        OrderedDictionary<string, Tunnel> tunnels,
        List<OutgoingMember> senders,
        StateStore state
    )
    {
        List<OutgoingMember> members = [];
        HashSet<OutgoingMemberId> ids = [];
        foreach (OutgoingSettings settings in service.Settings.To)
        {
            Tunnel? tunnel = settings.Tunnel is { } name ? tunnels[name] : null;
            Service? aggregate = tunnel is null ? _byId[new ServiceId(settings.Aggregate!)] : null;
            var id = new OutgoingMemberId(service.Id, tunnel?.Id, aggregate?.Id, string.Join(' ', settings.Labels));
            while (!ids.Add(id))
                id = id with { Occurrence = id.Occurrence + 1 };

            int slot = tunnel is null ? 0 : ~senders.Count;
            var member = new OutgoingMember(service, settings, tunnel, aggregate, slot, state.Claim(id));
            members.Add(member);
            if (tunnel is not null)
                senders.Add(member);
        }

        return [.. members];
    }
}

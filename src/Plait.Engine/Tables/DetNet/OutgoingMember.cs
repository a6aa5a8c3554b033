using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.DetNet;

/// <summary>What a member that a service sends has counted.</summary>
internal sealed class CopyCounters
{
    public const int OutsideCopies = 0;
    public const int OutsideDropped = 1;

    public OutsideCounts? Outside { get; set; }

    public long Copies { get; set; }

    public long Dropped { get; set; }
}

/// <summary>A member that a service sends. It has a tunnel or an aggregate.</summary>
internal sealed class OutgoingMember(
    Service service,
    OutgoingSettings settings,
    Tunnel? tunnel,
    Service? aggregate,
    int slot,
    LastingState lasting
)
{
    public Service Service { get; } = service;

    public OutgoingSettings Settings { get; } = settings;

    public Tunnel? Tunnel { get; } = tunnel;

    public Service? Aggregate { get; } = aggregate;

    /// <summary>
    /// Stands for its source port in a <c>TxMetadata</c>: the complement of its index in
    /// <see cref="ServiceTable.Senders"/>.
    /// </summary>
    public int Slot { get; } = slot;

    public int StackSize { get; } = settings.Labels.Length * LabelEntry.Size;

    /// <summary>Whether nothing is known against its path.</summary>
    public bool IsUp => Tunnel?.IsUp ?? Array.Exists(Aggregate!.To, member => member.IsUp);

    /// <summary>Whether its copies leave.</summary>
    public bool Sends => Tunnel?.CarriesMembers ?? Array.Exists(Aggregate!.To, member => member.Sends);

    public LastingState Lasting { get; } = lasting;

    public CopyCounters Counters { get; } = lasting.Get(() => new CopyCounters());

    /// <summary>Null without <c>measure</c>.</summary>
    public QueryLog? Queries { get; } =
        service.Settings.Measure is { } measure ? QueriesOf(lasting, measure.Interval) : null;

    /// <summary>The copies that were made for it.</summary>
    public long Copies => Counters.Copies + (Counters.Outside?[CopyCounters.OutsideCopies].Packets ?? 0);

    /// <summary>Of those, the ones that its tunnel or its socket would not take.</summary>
    public long Dropped => Counters.Dropped + (Counters.Outside?[CopyCounters.OutsideDropped].Packets ?? 0);

    private static QueryLog QueriesOf(LastingState lasting, TimeSpan interval)
    {
        ReplyWatch replies = lasting.Get(() => new ReplyWatch());
        return lasting.Get(() => new QueryLog(interval, replies), validFor: interval);
    }
}

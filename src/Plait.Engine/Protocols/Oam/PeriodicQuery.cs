using Plait.Engine.Core;
using Plait.Engine.Tables;

namespace Plait.Engine.Protocols.Oam;

/// <summary>Something that sends queries through a tunnel, on a timer.</summary>
internal abstract class PeriodicQuery(Tunnel tunnel, uint id, Random random)
{
    /// <summary>Sessions are numbered from the id, shifted by this.</summary>
    public const int SessionBits = 15;

    public uint Id { get; } = id;

    public Tunnel Tunnel { get; protected set; } = tunnel;

    public TimeSpan Due { get; set; }

    public abstract TimeSpan Interval { get; }

    protected Random Random { get; } = random;

    protected uint Secret { get; } = (uint)random.Next(Stamp.Secrets);

    /// <summary>Has what it knows apply to this tunnel, which after a reload is a new one.</summary>
    public abstract void Attach(Tunnel tunnel);

    public abstract void Run(OamChannel channel, IOamHost host, TimeSpan now);

    /// <summary>
    /// Takes an answer, with the counts at both ends if it has them. False if it is to none of its queries.
    /// </summary>
    public abstract bool TryTake(Stamp stamp, (long Sent, long Received)? counts, TimeSpan now);

    protected Stamp StampOf(int session, int way, uint round) =>
        new((Id << SessionBits) | (uint)session, Secret, way, round);
}

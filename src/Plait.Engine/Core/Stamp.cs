using Plait.Wire.Oam;

namespace Plait.Engine.Core;

/// <summary>What tells the answer to one probe from all others.</summary>
/// <param name="Session">Which prober, and which of its ports.</param>
/// <param name="Secret">22 bits that nobody off the path knows.</param>
/// <param name="Way">10 bits that choose the path of the answer.</param>
/// <param name="Round">Counts up.</param>
internal readonly record struct Stamp(uint Session, uint Secret, int Way, uint Round)
{
    public const int Ways = 1024,
        Secrets = 1 << 22;

    public ulong Timestamp => ((ulong)(Secret * Ways + (uint)Way) << 32) | Round;

    public static Stamp Of(in LossMessage message) =>
        new(
            message.Session,
            (uint)(message.Timestamp >> 32) / Ways,
            (int)((message.Timestamp >> 32) % Ways),
            (uint)message.Timestamp
        );

    /// <summary>A self-ping's 64 bits hold only the round's lowest ten, and its source port has the way.</summary>
    public static Stamp OfSelfPing(ulong id, int sourcePort) =>
        new((uint)(id >> 32), (uint)id / Ways, sourcePort % Ways, (uint)id % Ways);
}

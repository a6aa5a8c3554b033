using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>
/// The label over a tenant's IGMP or MLD report. It is the one that the report's receiver sends that tenant's groups
/// with. Its TTL of 1 tells it from data, which no tenant can give that TTL.
/// </summary>
internal static class TenantReport
{
    private const byte Ttl = 1;

    // In the traffic class: the same joins are reported with no label too, so the receiver must not serve both.
    private const int AlsoPlain = 1;

    public static LabelEntry LabelOf(uint label, bool isAlsoPlain) =>
        new(label, isAlsoPlain ? AlsoPlain : 0, true, Ttl);

    public static bool IsAlsoPlain(LabelEntry entry) => entry.Tc == AlsoPlain;

    public static bool TryRead(in LabelStack stack, out IpPacket report)
    {
        report = default;
        return stack[0] is { Ttl: Ttl, IsBottom: true }
            && IpPacket.TryParse(stack.Payload, out report)
            && Membership.Is(report);
    }
}

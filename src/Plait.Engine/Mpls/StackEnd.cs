using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Mpls;

/// <summary>The rules for what may lie under a label that ends the path.</summary>
internal static class StackEnd
{
    /// <summary>From <paramref name="rest"/> on, only entropy pairs, and maybe explicit nulls, may remain.</summary>
    public static DropReason? CheckEnd(this in LabelStack stack, int rest, bool allowNulls)
    {
        for (; rest < stack.Depth; rest++)
        {
            if (stack[rest].Label == Labels.EntropyLabelIndicator)
                rest++;
            else if (!allowNulls || !Labels.IsExplicitNull(stack[rest].Label))
                return DropReason.NotBottom;
        }

        return rest > stack.Depth ? DropReason.Malformed : null;
    }

    /// <summary>Finds the IP packet under a label that means "IP".</summary>
    public static DropReason? ExposeIp(this scoped in LabelStack stack, int rest, out IpPacket packet)
    {
        packet = default;
        if (stack.CheckEnd(rest, allowNulls: true) is { } reason)
            return reason;

        uint bottom = stack[stack.Depth - 1].Label;
        return
            IpPacket.TryParse(stack.Payload, out packet)
            && (!Labels.IsExplicitNull(bottom) || bottom == Labels.ExplicitNull(packet.IsV6))
            ? null
            : DropReason.Malformed;
    }
}

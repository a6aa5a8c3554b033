using Plait.Model.Status;

namespace Plait.Engine.Tables.DetNet;

/// <summary>Tells a service's state from its interfaces and members. Any thread may ask.</summary>
internal static class ServiceHealth
{
    public static ServiceState State(this Service service, TimeSpan now)
    {
        if (service.DownReason() is not null)
            return ServiceState.Down;
        if (service.IsSilent(now))
            return ServiceState.Silent;

        bool sendsAll = service.Egress is not { IsUp: false } && service.To.All(member => member.IsUp);
        if (!sendsAll || service.From.Any(member => member.State(now) is MemberState.Silent or MemberState.Lossy))
            return ServiceState.Degraded;
        return service.Passed.Packets + service.Policed == 0 ? ServiceState.Idle : ServiceState.Up;
    }

    /// <summary>Why no packet can pass, in words; null if one can.</summary>
    public static string? DownReason(this Service service)
    {
        if (service.Ingress is { DownReason: { } noInput } ingress)
            return $"interface {ingress.Name} is down: {noInput}";
        if (service.LacksNumbers)
            return "its packets have no sequence numbers: the sender needs the same 'sequence-bits'";
        if (service.Settings.Lookup || service.To.Any(member => member.Sends))
            return null;
        if (service.Egress is not { } egress)
            return "every member's tunnel is down";
        return egress.DownReason is { } noOutput ? $"interface {egress.Name} is down: {noOutput}" : null;
    }
}

using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Model.Status;

namespace Plait.Engine.Tables.DetNet;

/// <summary>Tells a service's state from its interfaces and members. Any thread may ask.</summary>
internal static class ServiceHealth
{
    public const string NoMeasurements = "no member brings the sender's measurements any more";
    public const string NoReplies = "no member's measurements get a reply";

    public static ServiceState State(this Service service, TimeSpan now)
    {
        if (service.DownReason(now) is not null)
            return ServiceState.Down;
        if (service.Reception.IsSilent(now))
            return ServiceState.Silent;

        bool sendsAll =
            service.Egress is not { IsUp: false } && service.To.All(member => member.State(now) == SendingState.Up);
        if (!sendsAll || service.From.Any(member => member.State(now) is MemberState.Silent or MemberState.Lossy))
            return ServiceState.Degraded;
        if (service.ExcessiveLatency(now) is not null)
            return ServiceState.Degraded;

        // A sender that measures waits for the far edge's word, whatever it has sent.
        if (service.Settings.Measure is not null && service.To.Length > 0)
            return service.To.Any(member => member.Queries!.HasAnswers) ? ServiceState.Up : ServiceState.Idle;

        bool isMeasured = service.Reception.Timeout is not null;
        return isMeasured || service.Passed.Packets + service.Policed > 0 ? ServiceState.Up : ServiceState.Idle;
    }

    public static SendingState State(this OutgoingMember member, TimeSpan now)
    {
        if (!member.Sends)
            return SendingState.Down;
        return member.IsUp && !member.IsUnanswered(now) ? SendingState.Up : SendingState.Unanswered;
    }

    /// <summary>Why no packet can pass, in words; null if one can.</summary>
    public static string? DownReason(this Service service, TimeSpan now)
    {
        if (service.Ingress is { DownReason: { } noInput } ingress)
            return $"interface {ingress.Name} is down: {noInput}";
        if (service.LacksNumbers)
            return "its packets have no sequence numbers: the sender needs the same 'sequence-bits'";
        if (service.Reception.IsCutOff(now))
            return NoMeasurements;
        if (service.Settings.Lookup || service.To.Any(member => member.Sends && !member.IsUnanswered(now)))
            return null;
        if (service.Egress is { } egress)
            return egress.DownReason is { } noOutput ? $"interface {egress.Name} is down: {noOutput}" : null;
        return service.To.Any(member => member.Sends) ? NoReplies : "every member's tunnel is down";
    }

    /// <summary>Whether a side that has several members is left with only one that works.</summary>
    public static bool IsUnprotected(this Service service, TimeSpan now)
    {
        int sending = service.To.Count(member => member.State(now) == SendingState.Up);
        int receiving = service.From.Count(member => member.State(now) != MemberState.Silent);
        return (service.To.Length > 1 && sending == 1) || (service.From.Length > 1 && receiving == 1);
    }

    /// <summary>A member that is not measured itself is as well as its aggregate's members are.</summary>
    private static bool IsUnanswered(this OutgoingMember member, TimeSpan now) =>
        member.Queries?.IsUnanswered(now) ?? member.Aggregate?.To.All(outer => outer.IsUnanswered(now)) ?? false;
}

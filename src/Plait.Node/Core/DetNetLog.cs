using Microsoft.Extensions.Logging;

namespace Plait.Node.Core;

/// <summary>The lines that a node logs about the DetNet services that it receives or measures.</summary>
internal static partial class DetNetLog
{
    [LoggerMessage(LogLevel.Warning, "service {Service} is silent: no member has brought a packet for 2 seconds")]
    public static partial void ServiceSilent(this ILogger log, string service);

    [LoggerMessage(LogLevel.Information, "service {Service} receives packets again")]
    public static partial void ServiceResumed(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service}: the sequence numbers have started anew, as when the sending edge restarts"
    )]
    public static partial void SenderRestarted(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service} is down: its packets have no sequence numbers; give the sender the same 'sequence-bits'"
    )]
    public static partial void ServiceUnnumbered(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service}: the member with {Member} is lossy: it has missed {Percent}% of the packets in 5 seconds"
    )]
    public static partial void MemberLossy(this ILogger log, string service, string member, int percent);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service}: the member with {Member} is unanswered: its measurements get no reply"
    )]
    public static partial void MemberUnanswered(this ILogger log, string service, string member);

    [LoggerMessage(LogLevel.Information, "service {Service}: the member with {Member} gets replies again")]
    public static partial void MemberAnswered(this ILogger log, string service, string member);

    [LoggerMessage(LogLevel.Warning, "service {Service} is down: {Reason}")]
    public static partial void ServiceDown(this ILogger log, string service, string reason);

    [LoggerMessage(LogLevel.Information, "service {Service} has a working path again")]
    public static partial void ServiceUp(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service} is late: its fastest member takes {Milliseconds} ms one way, which is over 'max-latency'"
    )]
    public static partial void ServiceLate(this ILogger log, string service, double milliseconds);

    [LoggerMessage(LogLevel.Information, "service {Service} is within its 'max-latency' again")]
    public static partial void ServiceInTime(this ILogger log, string service);
}

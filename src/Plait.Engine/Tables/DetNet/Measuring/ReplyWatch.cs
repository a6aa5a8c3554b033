namespace Plait.Engine.Tables.DetNet.Measuring;

/// <summary>Whether a member's queries get replies. It outlasts a change of their interval.</summary>
internal sealed class ReplyWatch
{
    public bool HasAnswers { get; set; }

    /// <summary>When the member counts as unanswered, unless a reply comes first.</summary>
    public TimeSpan UnansweredAt { get; set; } = TimeSpan.MaxValue;
}

namespace Plait.Testing;

/// <summary>Shared keys that are named by a letter from a to f, each in the file of that name.</summary>
internal sealed class KeyLists
{
    private readonly Pki _pki;

    public KeyLists(Pki pki)
    {
        _pki = pki;
        foreach (char letter in "abcdef")
            pki.Write($"{letter}", Hex(letter));
    }

    public static string Hex(char letter) => new(letter, 64);

    /// <summary>The value of <c>dtls</c> with these keys. One alone is written as no list, as 0.1.0 needs.</summary>
    public string Of(string letters)
    {
        string files = string.Join(", ", letters.Select(letter => $"'{_pki.At($"{letter}")}'"));
        return $"{{psk-identity: plait, psk-file: {(letters.Length == 1 ? files : $"[{files}]")}}}";
    }
}

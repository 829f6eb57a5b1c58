"""The sources that several shipped models credit in their descriptions."""

LIBRISPEECH = {"name": "LibriSpeech", "by": "Panayotov, Chen, Povey and Khudanpur", "licence": "CC BY 4.0"}
SPEECH_COMMANDS = {"name": "Speech Commands", "by": "Pete Warden", "licence": "CC BY 4.0"}
NOISE = {
    "name": "noise",
    "by": "Speech Commands, Freesound and SoundBible",
    "licence": "CC BY, CC0, public domain",
}
